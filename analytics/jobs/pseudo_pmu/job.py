"""The `pseudo-pmu` job: place PMUs, solve today's load and tomorrow's forecast, and check the limits."""

from functools import lru_cache
from typing import Any

import numpy as np

from analytics.days import day_start
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.generation import Schedules
from analytics.jobs.pseudo_pmu.lists import Lists, resolve_lists
from analytics.jobs.pseudo_pmu.loading import read_patterns
from analytics.jobs.pseudo_pmu.rows import Channels, add_scales
from analytics.jobs.pseudo_pmu.scales import describe_scales
from analytics.jobs.pseudo_pmu.series import joint_basis
from analytics.jobs.pseudo_pmu.settings import GridSettings
from analytics.jobs.pseudo_pmu.study import Study
from analytics.methods.grid.case import RATE_A, RATE_B, Case
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.commitment import with_units_in_service
from analytics.methods.grid.placement import Placement, place_pmus
from analytics.store.networks import Version, lists_on, version_on


def run(unit: Unit, history: History, settings: GridSettings) -> Result:
    version, stored, lists = _network_in_force(unit, history)
    settings.check_against(stored, lists.named)
    schedules = Schedules(history, settings, stored)
    case = with_units_in_service(lists.case, schedules.named)
    patterns, scales, missing = read_patterns(unit, history, settings, stored)
    notes = [*describe_scales(scales), *lists.notes, *missing]
    for name, pattern in patterns.items():
        patterns[name], gaps = schedules.applied_to(name, pattern)
        notes += gaps

    result = Result()
    add_scales(result, scales)
    pmu_buses = _place(result, case, settings)
    channels = Channels.at(case, pmu_buses)
    for day, planned in lists.planned.items():
        if own := {
            name: found for name, found in patterns.items() if (name == "actual") == (day == unit.day)
        }:
            notes += Study(settings, lists, channels, planned).add_to(result, own)
    ratings = case.branch[:, RATE_A]
    result.add(
        "grid_studies",
        version_id=version.id,
        pmu_buses=[list(pmu_buses)],
        existing_buses=[list(settings.installed)],
        real_pmu_buses=[list(settings.real_pmus)],
        real_pmu_ids=[[history.find(name).id for name in settings.real_pmus.values()]],
        real_pmu_signals=[[settings.real_signals.get(bus) for bus in settings.real_pmus]],
        weather_basis=joint_basis(pattern.weather_basis for pattern in patterns.values()),
        dispatch=settings.dispatch_rule,
        outage_rating=settings.rating_after_outage(has_ratings=lists.has_ratings),
        ratings_mva=[None if np.array_equal(ratings, stored.branch[:, RATE_A]) else ratings],
        **channels.columns(),
    )
    result.message = "; ".join(dict.fromkeys([*notes, *_advice(settings, lists)])) or None
    return result


def _network_in_force(unit: Unit, history: History) -> tuple[Version, Case, Lists]:
    start = day_start(unit.day, unit.subject.timezone)
    version = history.read(lambda connection, network, *_: version_on(connection, network, unit.day), start)
    if version is None:
        raise NotEnoughDataError(
            f"no version is in force on {unit.day}; load one with --valid-from {unit.day}"
        )
    stored = history.read(lambda connection, network, *_: lists_on(connection, network, unit.day), start)
    case = checked_case(version.fields)
    return version, case, resolve_lists(case, stored, unit.day)


def _advice(settings: GridSettings, lists: Lists) -> list[str]:
    notes, branch = [], lists.case.branch
    if bool(settings.transfer_source) != bool(settings.transfer_sink):
        notes.append("a transfer needs both grid.transfer_source and grid.transfer_sink")
    has_outages = settings.contingencies or settings.generator_outages or lists.named
    is_unsaid = not (settings.outage_rating or lists.has_ratings)
    if has_outages and is_unsaid and (branch[:, RATE_B] > branch[:, RATE_A]).any():
        notes.append(
            "outages are held to the normal ratings; grid.outage_rating=B takes the case's emergency ones"
        )
    return notes


def _place(result: Result, case: Case, settings: GridSettings) -> tuple[int, ...]:
    placements = _placements(
        case,
        tuple(sorted(settings.pmu_costs.items())),
        zero_injection=settings.zero_injection,
        redundant=settings.redundant,
        existing=settings.installed,
        forbidden=settings.forbidden_pmus,
        count=settings.placements,
    )
    for rank, option in enumerate(placements, 1):
        result.add(
            "pmu_placements",
            rank=rank,
            cost=option.cost,
            observability=option.observability,
            buses=[list(option.buses)],
        )
    return placements[0].buses


@lru_cache(maxsize=16)
def _placements(case: Case, costs: tuple[tuple[int, float], ...], **options: Any) -> list[Placement]:
    """Remembered, since every day of a backfill asks the same question."""
    return place_pmus(case, costs=dict(costs), **options)


JOB = Job(
    run,
    GridSettings,
    tables=(
        "grid_studies",
        "grid_scales",
        "pmu_placements",
        "grid_snapshots",
        "grid_violations",
        "grid_outages",
        "grid_outage_violations",
        "grid_transfers",
    ),
)
