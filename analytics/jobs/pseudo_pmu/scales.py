"""How a load series' values become MW in the case, and what a run says of that."""

from dataclasses import dataclass

import numpy as np

from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.series import MOST_NAMED, require_size_in_mw, size_in_mw
from analytics.jobs.pseudo_pmu.settings import GridSettings
from analytics.readings import Readings
from analytics.subjects import Subject

# A power that is studied as this much more or less than it is earns a warning.
SURPRISING_RATIO = 1.1
# A load in MW outside these shares of the case's is more likely in another unit, or of other buses.
PLAUSIBLE_SHARES = (0.1, 1.5)


@dataclass(frozen=True)
class Scale:
    """At `base_load` the series' buses draw `case_load_mw`. `basis` is peak, stated or in_mw.

    `peak` is the series' highest value in the run, and NaN until that is known.
    """

    series: Subject
    basis: str
    base_load: float
    case_load_mw: float
    mw_per_unit: float
    peak: float = np.nan

    @property
    def studied_mw(self) -> float:
        return self.peak * self.mw_per_unit

    @property
    def warning(self) -> str | None:
        if self.basis == "peak" and (size := size_in_mw(self.series)):
            if 1 / SURPRISING_RATIO <= self.mw_per_unit / size <= SURPRISING_RATIO:
                return None
            return (
                f"{self}, because the series' peak of the past year stands for the case's load. "
                "Set grid.loads_in_mw=true to study it as it is, or grid.base_loads to confirm a scale"
            )
        if self.basis == "in_mw" and self.case_load_mw > 0:
            low, high = PLAUSIBLE_SHARES
            if not low <= self.studied_mw / self.case_load_mw <= high:
                return f"{self}, where the case has {_number(self.case_load_mw)} MW. Check its unit and its buses"
        return None

    def __str__(self) -> str:
        value = f"{_number(self.peak)} {self.series.unit or ''}".strip()
        return f"{self.series.name}'s peak of {value} is studied as {_number(self.studied_mw)} MW"


def scale_of(
    series: Subject, year: Readings, case_load_mw: float, settings: GridSettings, *, is_main: bool
) -> Scale:
    if settings.loads_in_mw:
        size = require_size_in_mw(series, "loads_in_mw")
        return Scale(series, "in_mw", case_load_mw / size, case_load_mw, size)
    stated = settings.base_loads.get(series.name) or (settings.base_load if is_main else None)
    base = float(stated or np.nanmax(year.values, initial=0))
    if base <= 0:
        raise NotEnoughDataError(
            f"{series.name} has no positive load in the past year; set grid.base_loads={series.name}:VALUE"
        )
    return Scale(series, "stated" if stated else "peak", base, case_load_mw, case_load_mw / base)


def describe_scales(scales: list[Scale]) -> list[str]:
    """For the ledger, warnings first. A scale that the user stated is not repeated."""
    said = sorted((scale for scale in scales if scale.basis != "stated"), key=lambda scale: not scale.warning)
    notes = [f"warning: {scale.warning}" if scale.warning else str(scale) for scale in said[:MOST_NAMED]]
    return notes + [f"bi.network_scales has {len(said) - MOST_NAMED:,} more"] * (len(said) > MOST_NAMED)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
