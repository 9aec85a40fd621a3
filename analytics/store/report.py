"""What the morning report reads: the `bi` views, for one night."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from psycopg.rows import namedtuple_row

from analytics.store import fleet_report, forecast_report, inspection_report, pmu_report
from analytics.store.database import Connection, fetch_value

Row = Any  # a named tuple with the columns of its query

_CHOSEN = "(%(only)s::text[] IS NULL OR {} = ANY (%(only)s))".format

QUERIES = {
    **forecast_report.QUERIES,
    **fleet_report.QUERIES,
    **inspection_report.QUERIES,
    **pmu_report.QUERIES,
    "runs": f"""
        SELECT job, subject, subject_kind, status, message, seconds FROM bi.job_runs
        WHERE day = %(day)s AND {_CHOSEN("subject")}""",
    "run_history": f"""
        SELECT day, status, count(*) AS units FROM bi.job_runs
        WHERE day BETWEEN %(day)s - 13 AND %(day)s AND {_CHOSEN("subject")} GROUP BY day, status ORDER BY day""",
    "runs_needing_work": f"""
        SELECT day, job, subject, status, message FROM bi.job_runs
        WHERE status IN ('failed', 'stale') AND NOT (status = 'stale' AND issued)
            AND day BETWEEN %(day)s - 13 AND %(day)s AND {_CHOSEN("subject")}
        ORDER BY status, day DESC, job, subject""",
    "fleet": f"SELECT * FROM bi.fleet WHERE as_of = %(day)s AND {_CHOSEN('series')} ORDER BY rank",
    "irregular_days": """
        SELECT * FROM bi.irregular_days
        WHERE series = ANY (%(names)s) AND as_of = %(day)s AND is_irregular ORDER BY rank""",
    "irregular_profile": """
        SELECT hour_of_day, value, normal_value, unit FROM bi.irregular_profiles
        WHERE series = %(name)s AND as_of = %(day)s AND day = %(shown)s ORDER BY hour_of_day""",
    "usual_profile": """
        SELECT hour_of_day, p10, p90 FROM bi.load_profiles
        WHERE series = %(name)s AND as_of = %(day)s AND cluster = (
            SELECT mode() WITHIN GROUP (ORDER BY cluster) FROM (
                SELECT cluster FROM bi.load_cluster_days
                WHERE series = %(name)s AND as_of = %(day)s AND cluster IS NOT NULL
                    AND (extract(isodow FROM day) > 5) = (extract(isodow FROM %(shown)s) > 5)
                ORDER BY abs(day - %(shown)s), day LIMIT 5
            ) nearby
        ) ORDER BY hour_of_day""",
    "profiles": """
        SELECT * FROM bi.load_profiles
        WHERE series = ANY (%(names)s) AND as_of = %(day)s ORDER BY cluster, time_of_day""",
    "cluster_days": """
        SELECT series, day, cluster, role FROM bi.load_cluster_days
        WHERE series = ANY (%(names)s) AND as_of = %(day)s AND day > as_of - 371 ORDER BY day""",
    "demand_windows": """
        SELECT * FROM bi.demand_response_windows
        WHERE series = ANY (%(names)s) AND as_of = %(day)s ORDER BY cluster, time_of_day""",
    "storage": "SELECT * FROM bi.storage_sizes WHERE series = ANY (%(names)s) AND as_of = %(day)s",
    "best_forecast": """
        SELECT * FROM bi.best_forecasts WHERE series = %(name)s AND as_of = %(day)s ORDER BY time""",
    "past_forecasts": """
        SELECT local_time, value FROM bi.forecasts
        WHERE series = %(name)s AND model = %(model)s AND days_ahead = 1
            AND as_of BETWEEN %(day)s - 3 AND %(day)s - 1
        ORDER BY time""",
    "readings": """
        SELECT local_time, value, interval_minutes FROM bi.readings
        WHERE series = %(name)s AND time >= %(start)s AND time < %(end)s ORDER BY time""",
    "accuracy": """
        SELECT model, day, smape FROM bi.forecast_accuracy
        WHERE series = %(name)s AND days_ahead = 1 AND as_of BETWEEN %(day)s - 14 AND %(day)s - 1
        ORDER BY model, day""",
    "forecast_summary": f"""
        SELECT * FROM bi.recent_accuracy recent, LATERAL (
            SELECT min(model_used) AS model_used, max(value) AS peak, min(value) AS lowest, avg(value) AS mean,
                (array_agg(local_time ORDER BY value DESC, time))[1] AS peak_time
            FROM bi.best_forecasts WHERE series = recent.series AND as_of = %(day)s AND days_ahead = 1
        ) coming
        WHERE as_of = %(day)s AND peak IS NOT NULL AND {_CHOSEN("series")}""",
    "closest_forecasts": f"""
        SELECT DISTINCT ON (series) series, model, unit, bias, mape, smape, coverage FROM bi.forecast_accuracy
        WHERE days_ahead = 1 AND as_of = %(day)s - 1 AND {_CHOSEN("series")} ORDER BY series, mae""",
    "pmu_quality": f"SELECT * FROM bi.pmu_quality WHERE day = %(day)s AND {_CHOSEN('pmu')} ORDER BY pmu",
    "pmu_signals": "SELECT * FROM bi.pmu_signals WHERE pmu = %(name)s ORDER BY signal",
    "pmu_events": f"""
        SELECT * FROM bi.pmu_events WHERE local_date <= %(day)s AND as_of >= %(day)s AND {_CHOSEN("pmu")}
        ORDER BY severity_rank DESC, abs(extreme_pu - 1) DESC, start_time, pmu, signal""",
    "pmu_disturbances": f"""
        SELECT * FROM bi.pmu_local_disturbances WHERE local_date <= %(day)s AND as_of >= %(day)s AND {_CHOSEN("pmu")}
        ORDER BY severity_rank DESC, abs(extreme_pu - 1) DESC, start_time, pmu, signal""",
    "pmu_tiers": """
        SELECT signal, quantity, window_start, local_time, cluster, samples, min, max FROM bi.pmu_clusters
        WHERE pmu = %(name)s AND as_of = %(day)s AND method = 'multi_tier' ORDER BY window_start, signal, min""",
    "pmu_samples": "SELECT time, value FROM bi.pmu_samples(%(name)s, %(signal)s, %(start)s, %(end)s)",
    # Up to `most` frames of each tier, evenly spaced, so that a fault of a few frames still shows.
    "phasors": """
        SELECT tier, magnitude, angle FROM (
            SELECT *, row_number() OVER (PARTITION BY tier ORDER BY time) AS place,
                count(*) OVER (PARTITION BY tier) AS frames
            FROM (
                SELECT time, own.value AS magnitude, other.value AS angle,
                    width_bucket(own.value, %(lows)s::real[]) AS tier
                FROM bi.pmu_samples(%(name)s, %(signal)s, %(start)s, %(end)s) own
                JOIN bi.pmu_samples(%(name)s, %(angle)s, %(start)s, %(end)s) other USING (time)
            ) pairs
            WHERE magnitude <= (%(highs)s::real[])[tier]
        ) numbered
        WHERE mod(place - 1, frames / %(most)s + 1) = 0""",
    "security": f"""
        SELECT * FROM bi.network_security WHERE as_of = %(day)s AND {_CHOSEN("network")}
        ORDER BY network, scenario""",
    "buses": """
        WITH placed AS (
            SELECT version, bus FROM bi.pmu_placement_options
            WHERE network = %(name)s AND as_of = %(day)s AND rank = 1
        )
        SELECT *, bus IN (SELECT bus FROM placed) AS has_pmu FROM bi.network_buses
        WHERE network = %(name)s AND version = (SELECT min(version) FROM placed) AND is_energized ORDER BY bus""",
    "branches": """
        SELECT * FROM bi.network_branches WHERE network = %(name)s AND version = %(version)s AND in_service""",
    "voltages": """
        SELECT bus, min(vm_pu) AS lowest, max(vm_pu) AS highest FROM bi.bus_voltages
        WHERE network = %(name)s AND as_of = %(day)s AND scenario = %(scenario)s GROUP BY bus""",
    "violations": """
        SELECT * FROM (
            SELECT DISTINCT ON (kind, bus, branch) *, count(*) OVER (PARTITION BY kind, bus, branch) AS intervals
            FROM bi.limit_violations
            WHERE network = %(name)s AND as_of = %(day)s AND scenario = %(scenario)s
            ORDER BY kind, bus, branch, excess_pct DESC
        ) worst ORDER BY kind IN ('voltage', 'thermal') DESC, excess_pct DESC""",
    "outages": """
        SELECT * FROM bi.contingencies outage
        LEFT JOIN (
            SELECT DISTINCT ON (contingency) contingency, kind AS limit_kind, place, value, limit_value, unit
            FROM bi.contingency_violations
            WHERE network = %(name)s AND as_of = %(day)s AND scenario = %(scenario)s
            ORDER BY contingency, kind IN ('voltage', 'thermal') DESC, excess_pct DESC
        ) worst USING (contingency)
        WHERE network = %(name)s AND as_of = %(day)s AND scenario = %(scenario)s AND status <> 'secure'
        ORDER BY rank""",
    "network_scales": f"""
        SELECT * FROM bi.network_scales WHERE as_of = %(day)s AND {_CHOSEN("network")} ORDER BY network, series""",
    "series_quality": f"""
        SELECT * FROM bi.series_quality WHERE as_of = %(day)s AND {_CHOSEN("series")}
        ORDER BY completeness_pct, suspect DESC, series""",
}


@dataclass(frozen=True)
class NightReader:
    """Runs QUERIES for one night, and for the subjects in `only`, or all."""

    connection: Connection
    day: date
    only: list[str] | None

    def rows(self, query: str, **parameters: Any) -> list[Row]:
        cursor = self.connection.cursor(row_factory=namedtuple_row)
        parameters |= {"day": self.day, "only": self.only}
        # A prepared statement's general plan could not leave chunks out.
        return cursor.execute(QUERIES[query], parameters, prepare=False).fetchall()


def group_and_members(connection: Connection, name: str, day: date) -> set[str]:
    return {own for (own,) in connection.execute("SELECT bi.selection(%s, %s)", [day, name])}


def latest_night(connection: Connection) -> date | None:
    return fetch_value(connection, "SELECT max(night) FROM bi.nights")
