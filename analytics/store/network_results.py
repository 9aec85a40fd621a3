"""What pseudo-pmu reads of the forecasts, and what the export reads of pseudo-pmu."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from analytics.arrays import Floats, Times
from analytics.days import day_end, day_start
from analytics.store.database import Connection
from analytics.store.forecasts import read_all_models
from analytics.subjects import Subject


@dataclass(frozen=True)
class NextDay:
    """One model's forecast."""

    times: Times
    values: Floats
    p90: Floats
    weather_basis: str
    resolution: timedelta


@dataclass(frozen=True)
class Study:
    """The layout of one unit's phasors: all `buses` in order, and each current's bus and branch."""

    as_of: date
    buses: list[int]
    pmu_buses: list[int]
    channel_buses: list[int]
    channel_branches: list[int]
    weather_basis: str | None


def next_day_forecasts(connection: Connection, series: Subject, as_of: date) -> dict[str, NextDay]:
    """By model, in the order of preference, the forecasts made as of a day for the day after it."""
    return {
        day.model: NextDay(
            day.start + np.timedelta64(day.seconds, "s") * np.arange(len(day.value)),
            day.value,
            day.p90,
            day.weather_basis,
            timedelta(seconds=day.seconds),
        )
        for day in read_all_models(connection, series.id, as_of)
        if day.days_ahead == 1
    }


def studies_of_period(
    connection: Connection, network: Subject, scenario: str, first: date, last: date
) -> list[Study]:
    """In order, the units that solved the scenario on one of these local days."""
    rows = connection.execute(
        """
        SELECT as_of, ARRAY(SELECT bus FROM network_buses WHERE version_id = studies.version_id ORDER BY position),
            pmu_buses, channel_buses, channel_branches, weather_basis_of(%(scenario)s, weather_basis)
        FROM grid_studies studies
        WHERE subject_id = %(network)s AND as_of IN (
            SELECT as_of FROM grid_snapshots
            WHERE subject_id = %(network)s AND scenario = %(scenario)s AND time >= %(start)s AND time < %(end)s
                AND mismatch_pu IS NOT NULL
        )
        ORDER BY as_of
        """,
        {
            "network": network.id,
            "scenario": scenario,
            "start": day_start(first, network.timezone),
            "end": day_end(last, network.timezone),
        },
    )
    return [Study(*row) for row in rows]


def solved_snapshots(
    connection: Connection, network: Subject, scenario: str, as_of: date
) -> list[tuple[datetime, list[float], list[float], list[float], list[float]]]:
    """Time, vm_pu, va_deg, i_pu and i_deg of each of a unit's solutions, in order of time."""
    query = """
        SELECT time, vm_pu, va_deg, i_pu, i_deg FROM grid_snapshots
        WHERE (subject_id, as_of, scenario) = (%s, %s, %s) AND mismatch_pu IS NOT NULL ORDER BY time
    """
    return connection.execute(query, [network.id, as_of, scenario], binary=True).fetchall()


def stored_scenarios(connection: Connection, network: Subject) -> list[tuple[str, datetime, datetime]]:
    """Each scenario that has a solution, with its first and last time."""
    query = """
        SELECT scenario, min(time), max(time) FROM grid_snapshots
        WHERE subject_id = %s AND mismatch_pu IS NOT NULL GROUP BY scenario ORDER BY scenario
    """
    return connection.execute(query, [network.id]).fetchall()
