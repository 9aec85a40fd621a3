"""Read a MATPOWER case from a MATLAB `.mat` file."""

import io
from pathlib import Path
from typing import Any

from analytics.errors import FileError


def parse_mat_file(path: Path, content: bytes) -> dict[str, Any]:
    """The fields of the file's one case: a struct of any name, or version 1's separate variables."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise FileError(path, "this is a version 7.3 MAT-file. Save it again with save -v7.") from None
    except Exception as error:  # SciPy reports a damaged file through many unrelated types.
        problem = f"this is not a readable MAT-file ({error}). Save it again with save -v7."
        raise FileError(path, problem) from None
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise FileError(path, f"it holds several cases ({', '.join(cases)}). Save each in its own file.")
    return variables[cases[0]] if cases else variables
