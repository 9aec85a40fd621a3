"""Days off that the calendar does not know: strikes, storms, local holidays, or any holiday where none is set."""

from dataclasses import replace

import numpy as np

from analytics.arrays import Days, Floats, Ints
from analytics.methods.forecasting.inputs import Inputs

FEWEST_SLOTS = 12
FEWEST_DAYS = 15
LEAST_SHARE = 0.35
LEAST_LIKENESS = 0.85
SPREADS = 5.0
WIDELY_OFF = (1225, 101)
"""As month and day."""


def shares_off(inputs: Inputs) -> Floats:
    """For each business day, how far its course was that of a day off, from 0 to about 1. NaN on other days.

    It is measured on changes over two hours, which weather moves far less than it does the level.
    """
    shares = np.full(len(inputs.days), np.nan)
    rows = np.flatnonzero((inputs.business & inputs.usable)[1:]) + 1
    if inputs.slots < FEWEST_SLOTS or inputs.kind not in ("load", "price") or len(rows) < FEWEST_DAYS:
        return shares
    business, off = inputs.medians[:, rows - 1]
    step, departures = inputs.slots // FEWEST_SLOTS, np.array([inputs.filled[rows], off]) - business
    seen, gap = departures[..., step:] - departures[..., :-step]
    along, gap_size = (seen * gap).sum(axis=1), (gap**2).sum(axis=1) + 1e-300
    alike = along**2 > LEAST_LIKENESS**2 * gap_size * (seen**2).sum(axis=1)
    shares[rows] = np.where(alike, along / gap_size, np.minimum(along / gap_size, LEAST_SHARE))
    return shares


def least_certain_share(shares: Floats) -> float:
    """Above it, a share is beyond what this series shows by chance."""
    known = shares[~np.isnan(shares)]
    return max(LEAST_SHARE, SPREADS * 1.48 * float(np.median(np.abs(known)))) if len(known) else np.inf


def yearly_days_off(inputs: Inputs, shares: Floats) -> Ints:
    """The dates, as month and day, that were taken off each time, and at least twice.

    With no calendar, Christmas Day and New Year's Day count until one of them is seen to be worked.
    """
    known = ~np.isnan(shares)
    dates, shares = _month_and_day(inputs.days[known]), shares[known]
    taken, counts = np.unique(dates[shares > least_certain_share(shares)], return_counts=True)
    candidates = set(taken[counts > 1].tolist())
    if inputs.calendar.code is None and inputs.kind in ("load", "price"):
        candidates.update(WIDELY_OFF)
    return np.array(
        [date for date in sorted(candidates) if (shares[dates == date] > LEAST_SHARE).all()], np.int64
    )


def with_days_off(inputs: Inputs, dates: Ints) -> Inputs:
    """The inputs with these dates of every year in their calendar."""
    if not len(dates):
        return inputs
    more = inputs.days[(_month_and_day(inputs.days)[:, None] == dates).any(axis=1)].tolist()
    calendar = replace(inputs.calendar, own_dates=(*inputs.calendar.own_dates, *more))
    return replace(inputs, calendar=calendar) if more else inputs


def _month_and_day(days: Days) -> Ints:
    months = days.astype("datetime64[M]")
    return 100 * (months.astype(np.int64) % 12 + 1) + (days - months).astype(np.int64) + 1
