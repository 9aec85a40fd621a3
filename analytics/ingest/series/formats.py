"""Every series file format, one entry each. A format is a module with `recognises` and `read`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.errors import FileError
from analytics.ingest.series import green_button, nem12
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import FileContent, RawRows, RawSeries, join_columns
from analytics.ingest.series.tabular.reader import Recall, TableReader
from analytics.ingest.tables import Member, members, tables_in
from analytics.ingest.tables.table import NoTableError, no_rows

# Tried in order. What none of them recognises is read as a table.
FORMATS = (nem12, green_button)
_MOST_SHARED_STAMPS = 0.5


def read_file(path: Path, options: SeriesOptions, recall: Recall = lambda labels: {}) -> FileContent:
    """The file's series. Sheets and packed files that continue one another are joined."""
    outcomes = [outcome for member in members(path) for outcome in _read_member(member, options, recall)]
    if not outcomes:
        raise FileError(
            path, f'it has no sheet or packed file "{options.sheet}" with readings. Check --sheet.'
        )
    parts = [outcome for outcome in outcomes if isinstance(outcome, FileContent)]
    passed_over = [outcome for outcome in outcomes if isinstance(outcome, NoTableError)]
    if not parts:
        raise passed_over[0]
    series = [raw for part in parts for raw in part.series if not np.isnan(raw.rows.values).all()]
    if not series:
        raise no_rows(str(path))
    return FileContent(
        _join_parts(series),
        [refusal for part in parts for refusal in part.refusals],
        [note for part in parts for note in part.notes]
        + [f"{error.file}: no readings." for error in passed_over],
    )


def _read_member(member: Member, options: SeriesOptions, recall: Recall) -> list[FileContent | NoTableError]:
    for module in FORMATS:
        if module.recognises(member):
            return [module.read(member)]
    try:
        tables = tables_in(member)
    except NoTableError as error:
        return [error]
    outcomes: list[FileContent | NoTableError] = []
    for table in tables:
        if options.sheet is None or options.sheet.casefold() == table.part.casefold():
            try:
                outcomes.append(TableReader(table, options, recall).read())
            except NoTableError as error:
                outcomes.append(error)
    return outcomes


def _join_parts(series: list[RawSeries]) -> list[RawSeries]:
    """Pieces with one label are one series, unless they cover the same times: then each keeps its part's name."""
    alike: dict[tuple[str, str], list[RawSeries]] = {}
    for raw in series:
        alike.setdefault((raw.label.key, raw.label.heading), []).append(raw)
    joined = []
    for pieces in alike.values():
        if len(pieces) > 1 and not pieces[0].label.key and _run_side_by_side(pieces):
            joined += pieces
        else:
            joined.append(_join(pieces))
    return joined


def _run_side_by_side(pieces: list[RawSeries]) -> bool:
    stamps = [np.unique(piece.rows.wall) for piece in pieces]
    shared = sum(map(len, stamps)) - len(np.unique(np.concatenate(stamps)))
    return pieces[0].rows.issued is None and shared > _MOST_SHARED_STAMPS * sum(sorted(map(len, stamps))[:-1])


def _join(pieces: list[RawSeries]) -> RawSeries:
    first = pieces[0]
    label = replace(first.label, part="")
    if len(pieces) == 1:
        return replace(first, label=label)
    for piece in pieces:
        is_other_clock = (
            None not in (piece.clock.stamps, first.clock.stamps) and piece.clock.stamps != first.clock.stamps
        )
        if (piece.unit or "").lower() != (first.unit or "").lower() or is_other_clock:
            raise piece.error(
                f"its unit or its stamps differ from those of {first.places[0]}. Load the two apart."
            )
    blocks = [
        vars(piece.rows) | {"sources": np.full(len(piece.rows), i, np.int16)}
        for i, piece in enumerate(pieces)
    ]
    clock = next((piece.clock for piece in pieces if piece.clock.stamps), first.clock)
    places = [piece.places[0] for piece in pieces]
    return replace(first, places=places, label=label, rows=RawRows(**join_columns(blocks)), clock=clock)
