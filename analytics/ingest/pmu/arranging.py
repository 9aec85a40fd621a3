"""Turn one stream of rows, batch by batch, into ascending frames on a grid."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np

from analytics.arrays import Ints
from analytics.frames import MINUTE_NS, FrameGrid, Samples, to_ns
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Rows
from analytics.methods.phasors import placement
from analytics.methods.phasors.placement import OFF_GRID, REPEAT, UNSETTLED

EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)
# Pseudo-PMU phasors of a forecast lie a few days ahead.
FUTURE_ALLOWED = timedelta(days=30)
# Fewer rows than this say less about the rate than the signal's earlier files do.
ROWS_FOR_A_RATE = 100
SAMPLE_ROWS = 5000

WILD, CONFLICT = -4, -5
REASONS = {
    WILD: "wild clock: the stamp is far from its neighbours, before 1990 or in the future",
    OFF_GRID: "the stamp lies between two frames",
    UNSETTLED: "several rows share the stamp, and their order does not settle which frames they are",
    CONFLICT: "an earlier row has the same frame with other values",
}


class UnknownRateError(Exception):
    """Neither the rows nor anything known of the PMU gives a frame rate."""


@dataclass(frozen=True)
class Arranged:
    """`frames` ascend, and `values` has shape (signals, frames). `refused` rows have a code of REASONS each."""

    frames: Ints
    values: Samples
    refused: Rows
    codes: Ints


class Arranger:
    """Collects rows, and holds back the last stamp of each batch, whose frames may go on in the next."""

    def __init__(self, options: PmuOptions) -> None:
        self._options = options
        self._parts: list[Rows] = []
        self._previous: int | None = None
        self._resolution_ns = MINUTE_NS
        self.rounding = options.rounding
        self.grid: FrameGrid | None = None
        self.counts: Counter[str] = Counter()

    def add(self, rows: Rows) -> None:
        self._parts.append(rows)

    @property
    def waiting(self) -> int:
        return sum(map(len, self._parts))

    def arrange(self, known: FrameGrid | None, *, last: bool) -> Arranged:
        """Place the rows collected so far. `known` is the grid of earlier files, if any."""
        rows = Rows.join(self._parts)
        stamps = rows.stamps_ns
        wild = (stamps < to_ns(EARLIEST)) | (stamps > to_ns(datetime.now(UTC) + FUTURE_ALLOWED))
        wild[~wild] = placement.stray_stamps(stamps[~wild])
        frames = np.full(len(rows), WILD)
        if not wild.all():
            sane = ~wild if wild.any() else slice(None)
            frames[sane] = self._place(rows.take(sane), known)
        held = 0 if last else int(np.argmax(stamps[::-1] != stamps[-1]))
        done = slice(len(rows) - held)
        self._parts = [rows.take(np.arange(done.stop, len(rows)))] if held else []
        return self._sort_out(rows.take(done), frames[done])

    def _place(self, rows: Rows, known: FrameGrid | None) -> Ints:
        steps = np.diff(rows.stamps_ns)
        newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        order = slice(None, None, -1 if newest_first else 1)
        rows = rows.take(order)
        stamps = rows.stamps_ns
        self._resolution_ns = min(self._resolution_ns, placement.stamp_resolution(stamps))
        grid = self._choose_grid(rows, self.grid or known)
        previous = self._previous if grid == self.grid and not newest_first else None
        self.grid = grid
        if self._resolution_ns > grid.period_ns and (steps == 0).any():
            self.rounding = self.rounding or placement.infer_rounding(stamps, grid, self._resolution_ns)
            frames = placement.place_coarse(stamps, grid, self._resolution_ns, self.rounding, previous)
            self.counts["rounded"] += 1
        else:
            frames = placement.place_fine(stamps, rows.values, grid, previous)
            if (steps == 0).any():
                self.counts["moved"] += int(
                    np.count_nonzero((frames >= 0) & (frames != grid.nearest(stamps)))
                )
        return frames[order]

    def _choose_grid(self, rows: Rows, known: FrameGrid | None) -> FrameGrid:
        sample = rows.stamps_ns[:: max(1, len(rows) // SAMPLE_ROWS) | 1]
        known_rate = Fraction(known.frames, known.seconds) if known else None
        rate = self._options.rate or rows.rate
        if rate is None:
            if known and len(rows) < ROWS_FOR_A_RATE and self._fits(sample, known):
                return known
            inferred = placement.infer_rate(rows.stamps_ns, rows.values)
            rate = placement.widen_rate(sample, inferred, self._resolution_ns) if inferred else known_rate
        if not rate:
            raise UnknownRateError
        if known and rate == known_rate and self._fits(sample, known, 0.3):
            return known
        return placement.fit_grid(sample, rate, self._resolution_ns)

    def _fits(self, stamps_ns: Ints, grid: FrameGrid, slack: float = 0.1) -> bool:
        return placement.stamps_fit(stamps_ns, grid, self._resolution_ns, slack)

    def _sort_out(self, rows: Rows, frames: Ints) -> Arranged:
        placed = np.flatnonzero(frames >= 0)
        if len(placed):
            self._previous = int(frames[placed[-1]])
        in_order = bool((np.diff(frames[placed]) > 0).all())
        if not in_order:
            placed = placed[np.argsort(frames[placed], kind="stable")]
            is_first = np.diff(frames[placed], prepend=-1) > 0
            firsts, repeats = placed[is_first][np.cumsum(is_first)[~is_first] - 1], placed[~is_first]
            same = placement.same_rows(rows.values[:, firsts], rows.values[:, repeats])
            frames[repeats] = np.where(same, REPEAT, CONFLICT)
            placed = placed[is_first]
        self.counts["copies"] += int(np.count_nonzero(frames == REPEAT))
        self.counts["frames"] += len(placed)
        refused = (frames < 0) & (frames != REPEAT)
        values = rows.values if in_order and len(placed) == len(rows) else rows.values[:, placed]
        return Arranged(frames[placed], values, rows.take(refused), frames[refused])
