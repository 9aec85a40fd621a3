"""The bundled DAGs, for a site that has an Airflow of its own."""

import runpy
import sys
from typing import Any

from analytics.bundled import bundled


def airflow_dags() -> dict[str, Any]:
    """Every DAG by its id. A DAG file needs just `globals().update(airflow_dags())`."""
    folder = bundled("dags")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    dags = {}
    for path in sorted(set(folder.glob("*.py")) - set(folder.glob("gridnight_*.py"))):  # those are helpers
        for found in runpy.run_path(str(path)).values():
            if type(found).__name__ == "DAG":
                dags[found.dag_id] = found
    return dags
