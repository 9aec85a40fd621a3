"""Every series file format, one entry each. A format is a module with `recognises` and `read`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from analytics.errors import FileError
from analytics.ingest.series import green_button, nem12
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import FileContent, RawSeries, join_series
from analytics.ingest.series.shelf import Shelf, drawn, in_turn
from analytics.ingest.series.tabular.layout import Layout, Recall, understand
from analytics.ingest.series.tabular.splitting import TableSeries
from analytics.ingest.series.tariffs import join_tariffs
from analytics.ingest.tables import members, tables_in
from analytics.ingest.tables.table import NoTableError, no_rows
from analytics.ingest.tables.typed import FRAME, read_frame

Source: TypeAlias = Path | pd.DataFrame | pd.Series

# Tried in order. What none of them recognises is read as a table.
FORMATS = (nem12, green_button)
_MOST_SHARED_STAMPS = 0.5


def read_file(path: Source, options: SeriesOptions, recall: Recall = lambda labels: {}) -> FileContent:
    """The file's series. Sheets, packed files and stacked tables that continue one another are joined."""
    whole, passed_over, place = FileContent(), [], str(path) if isinstance(path, Path) else FRAME
    shelf = Shelf()
    for part in parts_of(path, options, recall):
        try:
            if isinstance(part, NoTableError):
                raise part
            content = TableSeries(part, options, shelf).content() if isinstance(part, Layout) else part
        except NoTableError as error:
            passed_over.append(error)
            continue
        for name, found in vars(content).items():
            vars(whole)[name] += found
    if not (series := [raw for raw in in_turn(whole.series) if not np.isnan(raw.rows.values).all()]):
        if options.sheet and not whole.series and not passed_over:
            raise FileError(
                place, f'it has no sheet or packed file "{options.sheet}" with readings. Check --sheet.'
            )
        raise next(iter(passed_over), no_rows(place))
    notes = [*whole.notes, *(f"{error.file}: no readings." for error in passed_over)]
    return replace(whole, series=join_tariffs(_join_parts(series, shelf), recall, shelf), notes=notes)


def parts_of(
    source: Source, options: SeriesOptions, recall: Recall
) -> Iterator[Layout | FileContent | NoTableError]:
    """How each table is understood, or why it is none. Other formats say what they hold, and are read at once."""
    if not isinstance(source, Path):
        yield understand(read_frame(source), options, recall)
        return
    for member in members(source):
        if module := next((module for module in FORMATS if module.recognises(member)), None):
            yield module.read(member, options)
            continue
        try:
            tables = tables_in(member, options)
        except NoTableError as error:
            tables = []
            yield error
        for table in tables:
            try:
                if options.sheet is None or options.sheet.casefold() == table.part.casefold():
                    yield understand(table, options, recall)
            except NoTableError as error:
                yield error
            vars(table).pop("first_rows", None)  # or an archive would be held in memory whole


def _join_parts(series: list[RawSeries], shelf: Shelf) -> list[RawSeries]:
    """Pieces with one label are one series, unless they cover the same times: then each keeps its part's name."""
    alike: dict[tuple[str, str], list[RawSeries]] = {}
    for raw in series:
        alike.setdefault((raw.label.key, raw.label.heading), []).append(raw)
    joined = []
    for pieces in alike.values():
        if len(pieces) > 1 and _run_side_by_side(pieces):
            joined += pieces
        else:
            joined.append(replace(join_series(pieces, shelf), label=replace(pieces[0].label, part="")))
    return joined


def _run_side_by_side(pieces: list[RawSeries]) -> bool:
    """An id joins pieces of different files, and so do equal values in one table: that is an export pasted twice."""
    is_one_table = len({piece.places[0] for piece in pieces}) == 1
    if pieces[0].rows.issued is not None or (pieces[0].label.key and not is_one_table):
        return False

    first, readings = pieces[0].rows.wall[0], sum(map(len, pieces))
    samples = [piece.rows[drawn(piece.rows.wall, first, readings)] for piece in in_turn(pieces)]

    def shared(entries: list[np.ndarray]) -> float:
        distinct = list(map(np.unique, entries))
        sizes = sorted(map(len, distinct))
        return (sum(sizes) - len(np.unique(np.concatenate(distinct)))) / max(1, sum(sizes[:-1]))

    times = shared([rows.wall for rows in samples])
    equal = shared([rows.wall + 1j * np.nan_to_num(rows.values) for rows in samples]) if is_one_table else 0
    return times > _MOST_SHARED_STAMPS and equal < 0.9 * times
