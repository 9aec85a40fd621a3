"""Write stored pseudo-PMU phasors to a file, a column a signal and a day at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from analytics.arrays import Floats
from analytics.days import local_day
from analytics.errors import FileError, NotEnoughDataError, UsageError
from analytics.files import written_whole
from analytics.methods.grid.case import Complexes
from analytics.store.database import Connection, Database
from analytics.store.network_results import (
    Study,
    solved_snapshots,
    stored_scenarios,
    studies_of_period,
)
from analytics.store.subjects import require_subject
from analytics.subjects import Subject

MAX_NOISE_PCT = 50
_VALUES_A_WRITE = 4_000_000
_WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}
Channel = tuple[int, int]
"""A bus and a branch; branch 0 stands for the bus's voltage."""


@dataclass(frozen=True)
class Export:
    """`noise_pct` is the RMS total vector error of the Gaussian noise added to each phasor."""

    network: str
    first: date
    last: date
    scenario: str = "actual"
    all_buses: bool = False
    noise_pct: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise UsageError(f"--to {self.last} is before --from {self.first}. Swap them.")
        if not 0 <= self.noise_pct <= MAX_NOISE_PCT:
            raise UsageError(f"--noise-pct must be from 0 to {MAX_NOISE_PCT}. A real PMU stays under 1.")


def export_phasors(database: Database, request: Export, path: Path) -> tuple[int, int]:
    """Write the file whole or not at all, and return its numbers of frames and signals.

    A diverged interval has no row. A signal that a frame lacks, such as an islanded bus's, is left empty.
    """
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"{path} does not say which format to write. End its name with .csv or .parquet.")
    with database.snapshot() as connection:
        network = require_subject(connection, request.network, "network")
        studies = studies_of_period(connection, network, request.scenario, request.first, request.last)
        if not studies:
            raise NotEnoughDataError(_nothing_to_export(connection, network, request))
        channels = sorted({channel for study in studies for channel in _exported(study, request)})
        names = [name for channel in channels for name in _column_names(channel)]
        schema = pa.schema([("time", pa.timestamp("s", "UTC")), *((name, pa.float64()) for name in names)])
        days = (_day_values(connection, network, study, channels, request) for study in studies)
        return _write(path, schema, days), len(names)


def days_with_observed_weather(database: Database, request: Export) -> int:
    """How many of the export's days rest on a forecast that saw the real weather. A file cannot say so."""
    with database.snapshot() as connection:
        network = require_subject(connection, request.network, "network")
        studies = studies_of_period(connection, network, request.scenario, request.first, request.last)
    return sum(study.weather_basis == "observed" for study in studies)


def _nothing_to_export(connection: Connection, network: Subject, request: Export) -> str:
    stored = [
        f"{scenario} from {local_day(first, network.timezone)} to {local_day(last, network.timezone)}"
        for scenario, first, last in stored_scenarios(connection, network)
    ]
    return (
        f'{network.name} has no solution of "{request.scenario}" from {request.first} to {request.last}. '
        f"It has {'; '.join(stored) or 'none at all'}. Run `gridnight backfill pseudo-pmu` for more."
    )


def _stored(study: Study) -> list[Channel]:
    return [
        *((bus, 0) for bus in study.buses),
        *zip(study.channel_buses, study.channel_branches, strict=True),
    ]


def _exported(study: Study, request: Export) -> set[Channel]:
    buses = set(study.buses if request.all_buses else study.pmu_buses)
    return {channel for channel in _stored(study) if channel[0] in buses}


def _column_names(channel: Channel) -> tuple[str, str]:
    bus, branch = channel
    stem = f"bus_{bus}_branch_{branch}_current" if branch else f"bus_{bus}_voltage"
    return f"{stem}_pu", f"{stem}_angle_deg"


def _day_values(
    connection: Connection, network: Subject, study: Study, channels: list[Channel], request: Export
) -> Floats:
    """(frames, 1 + signals): the time in Unix seconds, then each channel's magnitude and angle."""
    times, *arrays = zip(*solved_snapshots(connection, network, request.scenario, study.as_of), strict=True)
    seconds = [int(time.timestamp()) for time in times]
    vm_pu, va_deg, i_pu, i_deg = map(np.array, arrays)
    magnitudes, angles = np.hstack([vm_pu, i_pu]), np.hstack([va_deg, i_deg])
    if request.noise_pct:
        errors = np.array([_errors(request, second, magnitudes.shape[1]) for second in seconds])
        noisy = magnitudes * np.exp(1j * np.radians(angles)) * (1 + errors)
        magnitudes, angles = np.abs(noisy), np.angle(noisy, deg=True)
    places = {channel: place for place, channel in enumerate(_stored(study))}
    sources = np.array([places.get(channel, -1) for channel in channels])
    pairs = np.stack([magnitudes[:, sources], angles[:, sources]], axis=2)
    pairs[:, sources < 0] = np.nan
    return np.column_stack([seconds, pairs.reshape(len(seconds), -1)])


def _errors(request: Export, second: int, count: int) -> Complexes:
    """Seeded by the frame's time too, so that a frame gets the same noise in any period."""
    generator = np.random.default_rng([request.seed, second % 2**63])
    return generator.normal(size=(count, 2)) @ np.array([1, 1j]) * request.noise_pct / 100 / np.sqrt(2)


def _write(path: Path, schema: pa.Schema, days: Iterator[Floats]) -> int:
    frames = 0
    try:
        with written_whole(path) as file, _WRITERS[path.suffix.lower()](file, schema) as writer:
            for values in _gathered(days):
                columns = [pa.array(column, from_pandas=True) for column in values.T[1:]]
                writer.write_table(
                    pa.table([pa.array(values[:, 0].astype(np.int64)), *columns], schema=schema)
                )
                frames += len(values)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}. Choose another --out.") from None
    return frames


def _gathered(days: Iterator[Floats]) -> Iterator[Floats]:
    """Days joined into large blocks, since each write becomes a Parquet row group."""
    waiting: list[Floats] = []
    for day in days:
        waiting.append(day)
        if len(waiting) * day.size >= _VALUES_A_WRITE:
            yield np.vstack(waiting)
            waiting = []
    if waiting:
        yield np.vstack(waiting)
