"""One day's wavelet study."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise, takewhile

import numpy as np

from analytics.arrays import Floats
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.scores import SMALLEST_SHARE
from analytics.methods.wavelets import transform
from analytics.methods.wavelets.smoothers import other_smoothers
from analytics.readings import Readings

FEWEST_INTERVALS = 16
FEWEST_KNOWN_SHARE = 0.8


@dataclass(frozen=True)
class Misfit:
    """How a curve differs from the readings that are known.

    `mape` is None if one of them is near or below zero; `mae_pct`, the MAE over their mean size, always serves.
    `gradient` is the curve's mean absolute slope per hour.
    """

    mape: float | None
    mae_pct: float
    rmse: float
    error_sd: float
    max_error: float
    gradient: float


@dataclass(frozen=True)
class Level:
    """`detail_energy` is the sum of squares of what this level takes from the one below."""

    level: int
    time_scale: timedelta
    curve: Floats
    misfit: Misfit
    detail_energy: float


@dataclass(frozen=True)
class Resampling:
    """The day at half and at twice its resolution, and the misfit of halving it and doubling it again."""

    halved: Floats
    doubled: Floats
    round_trip: Misfit


@dataclass(frozen=True)
class DayStudy:
    """`smoothers` includes the readings themselves, for their gradient. `filled` counts interpolated gaps."""

    levels: list[Level]
    smoothers: dict[str, Misfit]
    resamplings: dict[str, Resampling]
    filled: int

    def highest_level_within(self, error_pct: float) -> int:
        """0 if even the first level errs more. The error is the MAPE, or `mae_pct` where there is none."""
        errors = (one.misfit.mae_pct if one.misfit.mape is None else one.misfit.mape for one in self.levels)
        return len(list(takewhile(lambda error: error <= error_pct, errors)))


def study_day(day: Readings, *, levels: int = 8, window: int = 9) -> DayStudy:
    """Levels stop where their time scale would exceed the day."""
    known, count = ~np.isnan(day.values), len(day)
    if count < FEWEST_INTERVALS:
        raise NotEnoughDataError(f"wavelets need {FEWEST_INTERVALS} intervals in a day, and it has {count}")
    if known.mean() < FEWEST_KNOWN_SHARE:
        raise NotEnoughDataError(
            f"{known.sum()} of {count} readings are there; wavelets need {FEWEST_KNOWN_SHARE:.0%}"
        )
    values = np.interp(np.arange(count), np.flatnonzero(known), day.values[known])
    curves = [transform.smoothed(values, level) for level in range(min(levels, int(np.log2(count))) + 1)]
    found = [
        Level(
            level, day.resolution * 2**level, curve, _misfit(curve, day), float(np.sum((finer - curve) ** 2))
        )
        for level, (finer, curve) in enumerate(pairwise(curves), 1)
    ]
    others = {"readings": values} | other_smoothers(values, min(window, (count - 1) // 2 * 2 + 1))
    ways = {
        "wavelet": (transform.halved, transform.doubled),
        "interpolation": (transform.pair_means, transform.interpolated),
    }
    return DayStudy(
        levels=found,
        smoothers={name: _misfit(curve, day) for name, curve in others.items()},
        resamplings={
            name: Resampling(halve(values), double(values), _misfit(double(halve(values)), day))
            for name, (halve, double) in ways.items()
        },
        filled=int(count - known.sum()),
    )


def _misfit(curve: Floats, day: Readings) -> Misfit:
    known = ~np.isnan(day.values[: len(curve)])
    actual = day.values[: len(curve)][known]
    errors, size = curve[known] - actual, np.abs(actual).mean()
    return Misfit(
        mape=float(100 * np.abs(errors / actual).mean())
        if 0 < actual.min() >= SMALLEST_SHARE * size
        else None,
        mae_pct=float(100 * np.abs(errors).mean() / size) if size else 0.0,
        rmse=float(np.sqrt(np.mean(errors**2))),
        error_sd=float(errors.std()),
        max_error=float(np.abs(errors).max()),
        gradient=float(np.abs(np.diff(curve)).mean() * (timedelta(hours=1) / day.resolution)),
    )
