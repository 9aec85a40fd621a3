"""Nights run by a real Airflow, set up as `gridnight scheduler` sets it up."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from signal import SIGCONT, SIGSTOP

from benchmarks.scratch import Cost
from tests.operating import Airflow, signal_family
from tests.site import Site


@contextmanager
def airflow_nights(site: Site) -> Iterator[Callable[[date], Cost]]:
    """Between its nights Airflow is frozen, or its idle work would slow whatever it is compared with."""
    with Airflow(site, {"GRIDNIGHT_SCHEDULE__NIGHTLY_AT": "00:00"}) as airflow:
        airflow.finished("scheduled")
        if datetime.now(UTC).day > 1:  # until then the outlook only waits
            airflow.finished("scheduled", "gridnight_outlook")

        def night(day: date) -> Cost:
            signal_family(airflow.process, SIGCONT)
            seconds = _seconds_of_run(site, airflow.trigger(day=str(day)))
            signal_family(airflow.process, SIGSTOP)
            return Cost(wall=seconds)

        signal_family(airflow.process, SIGSTOP)
        yield night


def _seconds_of_run(site: Site, run: str) -> float:
    """From the trigger to the end. Asks seldom and on one connection, so as not to slow the run."""
    query = (
        "SELECT state, end_date - queued_at FROM airflow.dag_run WHERE run_id = %s AND end_date IS NOT NULL"
    )
    with site.database.connect() as connection:
        while not (ended := connection.execute(query, [run]).fetchone()):
            time.sleep(2)
    assert ended[0] == "success"
    return ended[1].total_seconds()
