"""The load-patterns job: what is normal for a series, and which days were not."""

from contextlib import suppress
from dataclasses import asdict
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import Field

from analytics.engine.evidence import is_temperature, stations_of
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.patterns import LoadPatterns, PatternOptions, find_patterns
from analytics.methods.patterns.analysis import ClusterProfile
from analytics.methods.patterns.flexibility import WINDOW_KINDS
from analytics.methods.patterns.profiles import FEWEST_DAYS
from analytics.readings import Readings

EXPLAINED_RANKS = 20  # and every irregular day
IRREGULAR = 255  # in the memberships that release 0.1.0 stored


class PatternSettings(JobSettings):
    """What is left unset is chosen from the data. Sizes are in the series' unit."""

    window_days: int = Field(365, ge=FEWEST_DAYS, le=3660)
    radius: float | None = Field(None, gt=0)
    min_points: int | None = Field(None, ge=2, le=1000)
    theta: float | None = Field(None, gt=0)
    lof_limit: float | None = Field(None, gt=1)
    ranking: Literal["context", "lof"] | None = None
    method: Literal["density", "kmeans", "fuzzy"] = "density"
    compare: bool = False
    reference_demand: float | None = None
    acceptable_peak: float | None = None
    acceptable_rise: float | None = Field(None, ge=0)
    acceptable_fall: float | None = Field(None, ge=0)
    near_zero: float | None = Field(None, ge=0)


def run(unit: Unit, history: History, settings: PatternSettings) -> Result:
    patterns = find_patterns(
        history.readings(days=settings.window_days),
        PatternOptions(**settings.model_dump(exclude={"enabled", "window_days"})),
        unit=unit.subject.unit or "",
        temperatures=_temperatures(unit, history, settings.window_days),
    )
    result = Result(_note(patterns, unit.day))
    result.add("pattern_nights", method=settings.method, **_summary(patterns), **_last_night(patterns, unit))
    chosen = patterns.clusterings[settings.method]
    result.add(
        "pattern_rankings",
        **_ranking(patterns, unit.day, settings.method),
        silhouette=chosen.silhouette,
        davies_bouldin=chosen.davies_bouldin,
        profiles=[list(map(_profile, patterns.clusters, np.bincount(chosen.labels + 1)[1:]))],
    )
    for method, clustering in patterns.clusterings.items():
        if method != settings.method:
            result.add(
                "pattern_clusters",
                method=method,
                cluster=range(1, clustering.count + 1),
                days=np.bincount(clustering.labels + 1)[1:],
                silhouette=clustering.silhouette,
                davies_bouldin=clustering.davies_bouldin,
            )
    return result


def _temperatures(unit: Unit, history: History, days: int) -> list[Readings]:
    found: list[Readings] = []
    for name in stations_of(history, unit.options)[0]:
        # Weather only annotates the result, so a station without data stops nothing.
        with suppress(NotEnoughDataError):
            if is_temperature(history, name):
                found.append(history.readings(name, days=days))
    return found


def _note(patterns: LoadPatterns, day: date) -> str | None:
    left_out, filled = patterns.profiles.left_out, int(patterns.profiles.filled.sum())
    notes = [f"readings interpolated: {filled}"] if filled else []
    if len(left_out):
        own = ", this day among them" if left_out[-1].item() == day else ""
        notes.append(f"days left out for long gaps: {len(left_out)}{own}")
    return "; ".join(notes) or None


def _summary(patterns: LoadPatterns) -> dict[str, Any]:
    storage = patterns.storage
    return {
        **{
            name: getattr(patterns, name)
            for name in ("ranking", "radius", "min_points", "theta", "lof_limit")
        },
        **asdict(patterns.limits),
        "days": len(patterns.profiles),
        "days_left_out": len(patterns.profiles.left_out),
        "filled_readings": patterns.profiles.filled.sum(),
        "sparse_days": len(patterns.ranked),
        "irregular_days": patterns.irregular.sum(),
        "critical_day": storage and storage.critical_day,
        "storage_power": storage and storage.power,
        "storage_energy": storage and storage.energy,
        "storage_hours": storage and storage.hours,
    }


def _last_night(patterns: LoadPatterns, unit: Unit) -> dict[str, Any]:
    if patterns.profiles.days[-1].item() != unit.day:
        return {}
    verdict = {
        "score": patterns.score[-1],
        "lof": patterns.lof[-1],
        "is_irregular": patterns.irregular[-1],
        "irregular_streak": patterns.irregular_streak,
        "level_ratio": patterns.context.level_ratio[-1],
        "level_change": patterns.context.level_change[-1],
        "weather_explains": patterns.weather_explains[-1],
        "holiday": Calendar(unit.options.calendar, unit.options.holidays).holiday_name(unit.day),
    }
    for place in np.flatnonzero(patterns.ranked == len(patterns.profiles) - 1):
        cause, reason = patterns.explain(int(place))
        verdict |= {"rank": place + 1, "cause": cause, "reason": reason}
    return verdict


def _ranking(patterns: LoadPatterns, day: date, method: str) -> dict[str, Any]:
    """One row of arrays; the migration describes them."""
    ranked, irregular = patterns.ranked, int(patterns.irregular.sum())
    ages = (np.datetime64(day) - patterns.profiles.days).astype(int)
    oldest = max([ages[0], *(np.datetime64(day) - patterns.profiles.left_out[:1]).astype(int)])
    memberships = np.zeros(oldest + 1, np.uint8)
    memberships[ages] = np.where(patterns.irregular, 0, patterns.clusterings[method].labels + 1)
    explained = [
        patterns.explain(place) for place in range(min(len(ranked), max(EXPLAINED_RANKS, irregular)))
    ]
    arrays = {
        "ages": ages[ranked],
        "normal_ages": ages[patterns.nearest_normal],
        "weather_ages": ages[ranked[patterns.weather_explains[ranked]]],
        "lofs": patterns.lof[ranked],
        "scores": patterns.score[ranked],
        "features": (patterns.features.scaled.ravel() * 10_000).round().astype(int),
    }
    return {
        "irregular_days": irregular,
        **_packed(memberships),
        "causes": [[cause for cause, _ in explained]],
        "reasons": [[reason for _, reason in explained]],
        **{name: [values.tolist()] for name, values in arrays.items()},
    }


def _packed(memberships: np.ndarray) -> dict[str, Any]:
    """As few bits a day as hold its cluster, lowest first."""
    bits = next(bits for bits in (1, 2, 4, 8) if int(memberships.max()) < 2**bits)
    spread = np.unpackbits(memberships[:, None], axis=1, count=bits, bitorder="little")
    return {
        "memberships": np.packbits(spread, bitorder="little").tobytes(),
        "membership_bits": bits,
        "window_days": len(memberships),
    }


def _profile(cluster: ClusterProfile, days: int) -> bytes:
    """Whole numbers of three bytes each, around 2**23.

    First an exponent and the days. Then the start, extreme and end slot of each kind of window, or -1.
    Then the mean, p10 and p90, in steps of 2**exponent.
    """
    found = {window.kind: (window.start, window.extreme, window.end) for window in cluster.windows}
    slots = [slot for kind in WINDOW_KINDS for slot in found.get(kind, (-1, -1, -1))]
    curves = np.concatenate([cluster.mean, cluster.p10, cluster.p90])
    exponent = int(np.frexp(max(1.000001 * np.abs(curves).max(), 1e-30))[1]) - 23
    numbers = np.concatenate([[exponent, days], slots, np.rint(np.ldexp(curves, -exponent))]) + 2**23
    return numbers.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


JOB = Job(run, PatternSettings, tables=("pattern_nights", "pattern_rankings", "pattern_clusters"))
