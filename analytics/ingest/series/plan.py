"""Work out exactly what a file would store for each of its series."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from analytics.ingest.series import registers
from analytics.ingest.series.meaning import (
    Meaning,
    check_scale,
    find_kind,
    find_meaning,
    share_temperature_unit,
)
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.placement import Placed, TimeRules, place
from analytics.ingest.series.raw import Clock, Label, RawSeries, Refusal
from analytics.ingest.series.screening import screen
from analytics.ingest.series.shelf import Shelf, in_turn
from analytics.ingest.series.stamping import zone_of_offsets, zone_of_stamps
from analytics.ingest.time.columns import Stamping
from analytics.ingest.time.spelling import NO_OFFSET
from analytics.store.readings import Intervals
from analytics.store.series import StoredSeries
from analytics.subjects import WEATHER_KINDS


@dataclass(frozen=True)
class Past:
    """The stored series of that name, if it has data, and its readings nearest to the file's."""

    series: StoredSeries | None = None
    nearby: Intervals | None = None

    @property
    def answers(self) -> dict[str, Any]:
        return dict(self.series.read_options) if self.series else {}


@dataclass
class SeriesPlan:
    """`issues` holds the readings under None, or a weather forecast under each time of issue.

    `answers` are to be remembered for the next file. `clock` is the zone of stamps with no offset.
    """

    name: str
    meaning: Meaning
    timezone: str
    answers: dict[str, Any]
    label: Label
    clock: str | None
    stamps: Stamping = "start"
    is_register: bool = False
    issues: dict[datetime | None, Intervals] = field(default_factory=dict)
    refusals: list[Refusal] = field(default_factory=list)
    twins: int = 0
    blanks: int = 0

    @property
    def readings(self) -> int:
        return sum(map(len, self.issues.values()))

    @property
    def unit(self) -> str | None:
        return self.meaning.stored.name if self.meaning.stored else None


def plan_file(
    names: Sequence[str],
    series: Sequence[RawSeries],
    pasts: Sequence[Past],
    options: SeriesOptions,
    site_zone: str | None = None,
    with_nearby: Callable[[list[tuple[Past, RawSeries]]], Iterable[Past]] | None = None,
) -> list[SeriesPlan]:
    """One file has one set of habits, so what some of its series show holds for those too short to show it.

    `with_nearby` adds stored readings to each past as its turn comes, so that they are not all held at once.
    """
    alone = len({raw.label.heading for raw in series}) == 1
    pairs, meanings, refusals, shelf = [], [], [], Shelf()
    for raw, past in zip(in_turn(series), pasts, strict=True):
        kind = find_kind(raw, options, past.series, alone=alone)
        raw, refused = (raw, []) if options.accept_scale else screen(raw, kind, past.series)
        pairs.append((replace(raw, rows=shelf.keep_fields(raw.rows)) if refused else raw, past))
        meanings.append(find_meaning(raw, kind, options, past.series, alone=alone))
        refusals.append(refused)
    meanings = share_temperature_unit(meanings)
    totals = _columns_of_totals(pairs, meanings, options)
    plans: dict[int, SeriesPlan] = {}
    shown: dict[Clock, Stamping] = {}
    order = sorted(range(len(series)), key=lambda i: -len(series[i]))
    known = with_nearby([(pasts[i], series[i]) for i in order]) if with_nearby else (pasts[i] for i in order)
    for i, past in zip(in_turn(order, lambda i: len(series[i])), known, strict=True):
        raw = pairs[i][0]
        rules = _time_rules(raw, past, options, site_zone)
        rules = replace(rules, usual_stamps=rules.usual_stamps or shown.get(raw.clock))
        is_register = raw.label.heading in totals and raw.cumulative is not False
        plans[i] = SeriesPlan(
            names[i], meanings[i], rules.days_zone, {**past.answers, **raw.answers}, raw.label, rules.zone
        )
        plans[i].refusals += refusals[i]
        plans[i].is_register = is_register or bool(options.cumulative)
        _fill(plans[i], raw, past, options, rules)
        if len(series) > 1:
            plans[i].issues = {issued: shelf.keep_fields(part) for issued, part in plans[i].issues.items()}
        if not plans[i].is_register:
            shown.setdefault(raw.clock, plans[i].stamps)
    return [plans[i] for i in range(len(series))]


def _columns_of_totals(
    pairs: Sequence[tuple[RawSeries, Past]], meanings: Sequence[Meaning], options: SeriesOptions
) -> set[str]:
    """The headings under which most meters that move are running totals. A vacant home's total stands still."""
    votes: Counter[str] = Counter()
    for (raw, past), meaning in zip(in_turn(pairs, lambda pair: len(pair[0])), meanings, strict=True):
        if options.cumulative is None and meaning.kind not in (*WEATHER_KINDS, "price"):
            is_total = registers.is_register(raw, meaning.unit, "register" in past.answers, not past.series)
            moves = np.fmin.reduce(raw.rows.values) < np.fmax.reduce(raw.rows.values)
            votes[raw.label.heading] += 1 if is_total else -int(moves)
    return {heading for heading, lead in votes.items() if lead > 0}


def _fill(plan: SeriesPlan, raw: RawSeries, past: Past, options: SeriesOptions, rules: TimeRules) -> None:
    plan.blanks = int(np.isnan(raw.rows.values).sum())
    if plan.blanks == len(raw.rows):
        return
    if plan.is_register:  # a total is read at an instant, which no convention shifts
        rules = replace(rules, stamps="start")
        raw = replace(raw, clock=replace(raw.clock, stamps_are_sure=False))
    for issued_at, issue in _issues(raw, options, plan.meaning.kind, rules):
        placed = place(issue, rules)
        if plan.is_register:
            placed, plan.answers["register"] = registers.to_energy(placed, plan.answers.get("register", []))
        plan.refusals += placed.refusals
        plan.twins += placed.twins
        plan.stamps = placed.stamps
        if len(placed.intervals):
            plan.issues[issued_at] = _converted(placed, plan)
    if past.series and past.nearby and None in plan.issues and not options.accept_scale:
        check_scale(raw, past.series, plan.issues[None].values[:100_000], past.nearby.values)
    _note_answers(plan, raw, rules, options)


def _stamps_key(raw: RawSeries) -> str:
    """An answer about hour numbers says nothing about a later file with clock times."""
    return "hour_numbers" if raw.clock.step else "stamps"


def _time_rules(raw: RawSeries, past: Past, options: SeriesOptions, site_zone: str | None) -> TimeRules:
    zone = zone_of_stamps(raw, options.tz, past.answers.get("tz") or site_zone)
    in_file = raw.clock.zone.zone if raw.clock.zone else raw.clock.days_zone
    named = options.tz or zone or in_file or site_zone
    days_zone = past.series.timezone if past.series else named or zone_of_offsets(raw)
    own_zone = options.tz or in_file
    if past.series and not options.name and own_zone not in (None, "UTC", days_zone, past.answers.get("tz")):
        raise raw.error(
            f'its clock is {own_zone}, but a series "{past.series.name}" is stored in {days_zone} and may be '
            "another one. Pass --name to say which series the file holds."
        )
    meter = raw.answers.get("meter")
    if past.series and not options.name and meter and past.answers.get("meter", meter) != meter:
        raise raw.error(
            f'it is of {meter}, but the series "{past.series.name}" is of {past.answers["meter"]}. '
            "Pass --name to say which series the file holds."
        )
    usual_length = None
    if past.nearby:
        nearest = np.abs(past.nearby.times.astype(np.int64) - raw.rows.wall[0]).argmin()
        usual_length = int(past.nearby.seconds[nearest])
    return TimeRules(
        zone,
        days_zone,
        options.stamps,
        past.answers.get(_stamps_key(raw)),
        options.resolution,
        86400 if usual_length and usual_length >= 23 * 3600 else usual_length,
        options.skip_bad_rows,
    )


def _issues(
    raw: RawSeries, options: SeriesOptions, kind: str, rules: TimeRules
) -> Iterator[tuple[datetime | None, RawSeries]]:
    zone = ZoneInfo(rules.zone or rules.days_zone)
    rows = raw.rows
    if options.issued_at and kind not in (*WEATHER_KINDS, "generation", "wind", "solar"):
        problem = f"--issued-at is for weather forecasts and plants' schedules, and this is {kind}."
        raise raw.error(f"{problem} Pass --kind temperature or --kind generation.")
    if not options.issued_at and (kind not in WEATHER_KINDS or rows.issued is None):
        yield None, raw
        return
    # A forecast is of moments, and runs from any hour to any other.
    raw = replace(raw, clock=replace(raw.clock, stamps=raw.clock.stamps or rules.usual_stamps or "start"))
    if given := options.issued_at:
        yield given if given.tzinfo else given.replace(tzinfo=zone), raw
        return
    assert rows.issued is not None
    order = np.argsort(rows.issued, kind="stable")
    for which in np.split(order, np.flatnonzero(np.diff(rows.issued[order])) + 1):
        offset = NO_OFFSET if rows.issued_offsets is None else int(rows.issued_offsets[which[0]])
        moment = datetime.fromtimestamp(int(rows.issued[which[0]]) - offset * (offset != NO_OFFSET), UTC)
        yield moment.replace(tzinfo=zone) if offset == NO_OFFSET else moment, replace(raw, rows=rows[which])


def _converted(placed: Placed, plan: SeriesPlan) -> Intervals:
    read, unit, stored = placed.intervals, plan.meaning.unit, plan.meaning.stored
    return replace(read, values=unit.convert(read.values, read.seconds, stored)) if unit and stored else read


def _note_answers(plan: SeriesPlan, raw: RawSeries, rules: TimeRules, options: SeriesOptions) -> None:
    if zone := options.tz or rules.zone:
        plan.answers["tz"] = zone
    if plan.meaning.unit:
        plan.answers["unit"] = plan.meaning.unit.name
    was_open = raw.clock.stamps is None or raw.clock.step
    if not plan.is_register and (options.stamps or was_open):
        plan.answers[_stamps_key(raw)] = plan.stamps
    if options.cumulative is False:
        plan.answers.pop("register", None)
