"""Split a long table into its series."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from analytics.ingest.series.raw import Seconds
from analytics.ingest.series.tabular.columns import Column
from analytics.ingest.series.tabular.layout import names_series

Codes = NDArray[np.integer]

_SAMPLE_ROWS = 200_000
# The hour that the clock repeats makes a few equal stamps in any series.
_FEW_REPEATS = 0.01


class Coder:
    """Numbers a column's distinct texts across batches."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}

    @property
    def texts(self) -> list[str]:
        return list(self._codes)

    def encode(self, cells: pa.Array) -> Codes:
        encoded = cells.cast(pa.string()).fill_null("").dictionary_encode()
        # A program that met a blank in a column of ids writes them all as 7.0.
        texts = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)\.0$", r"\1").to_pylist()
        codes = [self._codes.setdefault(text, len(self._codes)) for text in texts]
        return np.array(codes, np.min_scalar_type(len(self._codes)))[encoded.indices.to_numpy()]


def choose_keys(
    candidates: Sequence[Column], codes: dict[int, Codes], stamps: Sequence[Seconds]
) -> list[Column]:
    """The columns that tell the series apart: one headed as an id, and as many more as the equal stamps need."""
    varying = [column for column in candidates if codes[column.index].any()]
    headed = [column for column in varying if names_series(column)]
    chosen = [max(headed, key=lambda column: int(codes[column.index].max()))] if headed else []
    sample = _whole_hours(stamps[0])

    def repeats(columns: Sequence[Column]) -> int:
        arrays = [*stamps, *(codes[column.index] for column in columns)]
        return len(sample) - 1 - int(combine([array[sample] for array in arrays]).max())

    while (others := [column for column in varying if column not in chosen]) and (
        left := repeats(chosen)
    ) > _FEW_REPEATS * len(sample):
        best = min(others, key=lambda column: repeats([*chosen, column]))
        if repeats([*chosen, best]) == left:
            break
        chosen.append(best)
    if chosen:
        return sorted(chosen, key=lambda column: column.index)
    return [column for column in candidates if names_series(column)][:1]


def _whole_hours(wall: Seconds) -> Codes:
    """A sample of rows in which those with equal stamps stay together."""
    every = len(wall) // _SAMPLE_ROWS | 1
    drawn = wall[0] // 3600 % every
    return np.flatnonzero(
        np.concatenate([part // 3600 % every == drawn for part in np.array_split(wall, every)])
    )


def combine(arrays: Sequence[np.ndarray]) -> Codes:
    """One code, from 0, for each distinct combination."""
    combined = np.zeros(len(arrays[0]), np.int64)
    for array in arrays:
        distinct, codes = np.unique(array, return_inverse=True)
        combined = np.unique(combined * len(distinct) + codes, return_inverse=True)[1]
    return combined


def sort_into_groups(fields: dict[str, np.ndarray], groups: Codes) -> list[slice]:
    """Reorder the fields, one at a time to spare memory, so that each group is a slice in the file's order."""
    if (groups[1:] < groups[:-1]).any():
        order = np.argsort(groups, kind="stable")
        groups = groups[order]
        for name in fields:
            fields[name] = fields[name][order]
    edges = [0, *(np.flatnonzero(groups[1:] != groups[:-1]) + 1).tolist(), len(groups)]
    return [slice(*pair) for pair in itertools.pairwise(edges)]
