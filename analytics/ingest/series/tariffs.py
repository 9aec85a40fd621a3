"""Join the tariff registers of one meter: day and night take turns, and together they are one series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analytics.ingest.series.raw import Label, RawSeries, join_series
from analytics.ingest.series.shelf import Shelf
from analytics.ingest.series.tabular.layout import Recall
from analytics.units import any_unit

_TARIFF = re.compile(
    r"(?i)(?<![^\W_])(day|night|dag|nacht|tag|jour|nuit|(super[ _-]?)?(on|off|mid|part)?[ _-]?peak|shoulder"
    r"|normaal|dal|piek|[hn]t|h[pc]|heures[ _](pleines|creuses)|(hoch|nieder)tarif|punta|llano|valle"
    r"|(t|tarif+|tarief|rate)[ _]?[1-4]|(?<=[12]\.8\.)[1-4])(?![^\W_])"
)


def join_tariffs(series: Sequence[RawSeries], recall: Recall, shelf: Shelf) -> list[RawSeries]:
    """Registers that are stored apart stay apart."""
    alike: dict[Label, list[RawSeries]] = {}
    for raw in series:
        alike.setdefault(_without_tariff(raw), []).append(raw)
    joined = []
    for label, registers in alike.items():
        labels = [raw.label for raw in registers]
        whole = _taking_turns(registers, shelf) if labels != [label] else None
        if whole and (recall([label]) or not recall(labels)):
            registers = [replace(whole, label=label)]
        joined += registers
    return joined


def _without_tariff(raw: RawSeries) -> Label:
    key = raw.label.key
    for heading, text in raw.about.items():
        if text and re.search(r"(?i)tarie?f|\b(rate|tou)\b", heading.replace("_", " ")):
            key = re.sub(rf"(?<!\S){re.escape(text)}(?!\S)", "", key)
    key, heading = (_less_tariff_words(text) for text in (key, raw.label.heading))
    return replace(raw.label, key=key, heading=heading)


def _less_tariff_words(text: str) -> str:
    rest, count = _TARIFF.subn("", text)
    return re.sub(r"([ _])[ _]+", r"\1", rest).strip(" _-.") if count else text.strip()


def _taking_turns(registers: list[RawSeries], shelf: Shelf) -> RawSeries | None:
    """One series, if no two registers count at once. The idle one may be absent, blank or zero."""
    is_headed = any(re.search("(?i)register|tarie?f", heading) for heading in registers[0].about)
    if len(registers) == 1 or len({(raw.unit, raw.clock) for raw in registers}) > 1:
        return registers[0] if is_headed and len(registers) == 1 else None
    if total := _sum_of_totals(registers):
        return total
    counting = [np.unique(raw.rows.wall[np.nan_to_num(raw.rows.values) != 0]) for raw in registers]
    times = np.concatenate(counting)
    owners = np.repeat(range(len(counting)), list(map(len, counting)))
    turns = np.count_nonzero(np.diff(owners[np.argsort(times)]))
    if len(np.unique(times)) < len(times) or (turns < 2 and not is_headed):
        return None
    whole = join_series(registers, shelf)
    rows = whole.rows[np.lexsort((np.nan_to_num(whole.rows.values) == 0, whole.rows.lines))]
    is_idle = np.isnan(rows.values) | ((rows.values == 0) & np.isin(rows.wall, times))
    rows = rows[~is_idle]
    is_first_of_line = (np.diff(rows.lines, prepend=-1) != 0) | (np.diff(rows.wall, prepend=-1) != 0)
    about = {heading: text for heading, text in whole.about.items() if not _TARIFF.fullmatch(text)}
    return replace(whole, rows=shelf.keep_fields(rows[is_first_of_line]), about=about)


def _sum_of_totals(registers: list[RawSeries]) -> RawSeries | None:
    """Running totals side by side, which rise together only as the tariff changes."""
    first = registers[0]
    are_side_by_side = all(np.array_equal(raw.rows.wall, first.rows.wall) for raw in registers)
    if not are_side_by_side or not any_unit(first.unit or "").is_energy:
        return None
    totals = np.array([raw.rows.values for raw in registers])
    rises = np.diff(totals[:, np.argsort(first.rows.wall, kind="stable")])
    rising = (rises > 0).sum(axis=0)
    if (rises < 0).mean() > 0.01 or not (rising > 1).sum() < 0.2 * (rising > 0).sum() > 1:
        return None
    return replace(first, rows=replace(first.rows, values=totals.sum(axis=0)))
