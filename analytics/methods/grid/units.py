"""What each generator does in each snapshot, and how generators share a shortfall or a surplus."""

from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.grid.case import PMAX, PMIN, Case

# The order in which units move. Wind and solar can only be turned down.
FREE, SCHEDULED, WEATHER_BOUND = range(3)
UNLIMITED_MW = 1e6


@dataclass(frozen=True)
class Units:
    """Arrays of (snapshots, generators). `turn` is FREE, SCHEDULED or WEATHER_BOUND.

    With `share_losses` the slack bus is a plant like any other. Without, it takes the losses alone.
    `unshared_mw` is the output before any sharing, so that sharing in two steps ends where one would.
    """

    output_mw: Floats
    running: Mask
    turn: Ints
    share_losses: bool = True
    unshared_mw: Floats | None = None

    def __getitem__(self, rows: slice | Ints | Mask) -> "Units":
        unshared = None if self.unshared_mw is None else self.unshared_mw[rows]
        return Units(self.output_mw[rows], self.running[rows], self.turn[rows], self.share_losses, unshared)

    def making(self, output_mw: Floats) -> "Units":
        """The units at new outputs, from which any sharing starts afresh."""
        return replace(self, output_mw=output_mw, unshared_mw=None)

    def headroom_mw(self, case: Case) -> Floats:
        able = self.running & (self.turn != WEATHER_BOUND)
        return able * (case.gen[:, PMAX] - self.output_mw).clip(0, UNLIMITED_MW)

    def sharing(self, case: Case, extra_mw: Floats) -> "Units":
        """The units after making `extra_mw` more, of shape (snapshots, islands), as far as their limits allow.

        Those of one turn move in proportion to the room that each has, so they reach their limits together.
        """
        members = case.island_members[case.gen_positions]
        start = self.output_mw if self.unshared_mw is None else self.unshared_mw
        output, left = start.copy(), extra_mw + (self.output_mw - start) @ members
        footroom = self.running * (start - case.gen[:, PMIN]).clip(0, UNLIMITED_MW)
        room = np.where(left @ members.T > 0, self.making(start).headroom_mw(case), footroom)
        for turn in (FREE, SCHEDULED, WEATHER_BOUND):
            own = room * (self.turn == turn)
            total = own @ members
            taken = left.clip(-total, total)
            output += own * ((taken / np.where(total > 0, total, 1)) @ members.T)
            left -= taken
        return replace(self, output_mw=output, unshared_mw=start)
