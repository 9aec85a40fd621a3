"""The `pseudo-pmu` job: place PMUs, solve today's load and tomorrow's forecast, and check the limits."""

from functools import lru_cache
from typing import Any

from analytics.days import day_start
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.loading import Pattern, read_patterns
from analytics.jobs.pseudo_pmu.rows import Channels, add_outages, add_snapshots, add_transfers
from analytics.jobs.pseudo_pmu.settings import GridSettings, buses_of
from analytics.methods.grid.case import Case
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.outages import study_outages
from analytics.methods.grid.placement import Placement, place_pmus
from analytics.methods.grid.power_flow import PowerFlow
from analytics.methods.grid.transfer import largest_transfers
from analytics.store.networks import Version, version_on


def run(unit: Unit, history: History, settings: GridSettings) -> Result:
    version = _version_in_force(unit, history)
    case = checked_case(version.fields)
    settings.check_against(case)
    patterns, notes = read_patterns(unit, history, settings, case)

    result = Result()
    basis = next(filter(None, (pattern.weather_basis for pattern in patterns.values())), None)
    channels = _place(result, history, version, case, settings, weather_basis=basis)
    solver = PowerFlow(case, reactive_limits=settings.reactive_limits)
    intact = {name: solver.solve(pattern.loading) for name, pattern in patterns.items()}
    for name, flows in intact.items():
        add_snapshots(result, name, patterns[name], flows, channels)
        if diverged := int((~flows.solved).sum()):
            notes.append(f"{name}: {diverged} of {len(flows.solved)} intervals diverged")
    _solve_named_outages(result, patterns, channels, settings)
    if settings.contingencies:
        for name, outages in study_outages(intact, reactive_limits=settings.reactive_limits).items():
            add_outages(result, name, patterns[name], outages)
    if settings.transfer_source and settings.transfer_sink:
        source, sink = settings.transfer_source, settings.transfer_sink
        for name, flows in intact.items():
            transfers = largest_transfers(solver, flows, buses_of(case, source), buses_of(case, sink))
            add_transfers(
                result, patterns[name], transfers, scenario=name, source=",".join(source), sink=",".join(sink)
            )
    elif settings.transfer_source or settings.transfer_sink:
        notes.append("a transfer needs both grid.transfer_source and grid.transfer_sink")
    result.message = "; ".join(notes) or None
    return result


def _version_in_force(unit: Unit, history: History) -> Version:
    start = day_start(unit.day, unit.subject.timezone)
    version = history.read(lambda connection, network, *_: version_on(connection, network, unit.day), start)
    if version is None:
        raise NotEnoughDataError(
            f"no version is in force on {unit.day}; load one with --valid-from {unit.day}"
        )
    return version


def _place(
    result: Result, history: History, version: Version, case: Case, settings: GridSettings, **study: Any
) -> Channels:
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
    channels = Channels.at(case, placements[0].buses)
    result.add(
        "grid_studies",
        version_id=version.id,
        pmu_buses=[list(placements[0].buses)],
        existing_buses=[list(settings.installed)],
        real_pmu_buses=[list(settings.real_pmus)],
        real_pmu_ids=[[history.find(name).id for name in settings.real_pmus.values()]],
        real_pmu_signals=[[settings.real_signals.get(bus) for bus in settings.real_pmus]],
        **channels.columns(),
        **study,
    )
    return channels


@lru_cache(maxsize=16)
def _placements(case: Case, costs: tuple[tuple[int, float], ...], **options: Any) -> list[Placement]:
    """Remembered, since every day of a backfill asks the same question."""
    return place_pmus(case, costs=dict(costs), **options)


def _solve_named_outages(
    result: Result, patterns: dict[str, Pattern], channels: Channels, settings: GridSettings
) -> None:
    for branch in sorted(set(settings.outages)):
        solver = PowerFlow(channels.case.without_branch(branch - 1), reactive_limits=settings.reactive_limits)
        for name, pattern in patterns.items():
            add_snapshots(result, name, pattern, solver.solve(pattern.loading), channels, outage=branch)


JOB = Job(
    run,
    GridSettings,
    tables=(
        "grid_studies",
        "pmu_placements",
        "grid_snapshots",
        "grid_violations",
        "grid_outages",
        "grid_outage_violations",
        "grid_transfers",
    ),
)
