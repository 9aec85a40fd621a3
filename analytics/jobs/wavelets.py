"""The wavelets job: a day smoothed at each level, beside other smoothers and at other resolutions."""

from dataclasses import asdict

from pydantic import Field, field_validator

from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.methods.wavelets.day import study_day
from analytics.methods.wavelets.transform import reserve_class


class WaveletSettings(JobSettings):
    levels: int = Field(8, ge=1, le=12)
    max_error_pct: float = Field(1.0, gt=0, le=100)
    window: int = Field(9, ge=5, le=61)

    @field_validator("window")
    @classmethod
    def _check_window(cls, window: int) -> int:
        if window % 2 == 0:
            raise ValueError(f"a centred window has an odd number of intervals; try {window + 1}")
        return window


def run(unit: Unit, history: History, settings: WaveletSettings) -> Result:
    day = history.readings(days=1)
    study = study_day(day, levels=settings.levels, window=settings.window)
    chosen, seconds = study.highest_level_within(settings.max_error_pct), int(day.resolution.total_seconds())
    result = Result(f"{study.filled} missing readings were interpolated" if study.filled else None)
    for level in study.levels:
        result.add(
            "wavelet_levels",
            start=day.times[0],
            level=level.level,
            reserve_class=reserve_class(level.time_scale),
            is_chosen=level.level == chosen,
            detail_energy=level.detail_energy,
            seconds=seconds,
            curve=[level.curve],
            **asdict(level.misfit),
        )
    for method, misfit in study.smoothers.items():
        result.add("wavelet_smoothers", method=method, **asdict(misfit))
    for method, found in study.resamplings.items():
        result.add(
            "wavelet_resamplings",
            method=method,
            start=day.times[0],
            seconds=seconds,
            halved=[found.halved],
            doubled=[found.doubled],
            mape=found.round_trip.mape,
            rmse=found.round_trip.rmse,
        )
    return result


JOB = Job(run, WaveletSettings, tables=("wavelet_levels", "wavelet_smoothers", "wavelet_resamplings"))
