"""A source that holds only what had arrived by a given moment."""

from collections.abc import Callable, Sequence
from datetime import datetime

from analytics.engine.source import Source
from analytics.errors import UsageError
from analytics.store import models
from analytics.store.arrivals import arrived_between, read_intervals_at, standing_at
from analytics.store.database import Connection
from analytics.store.inputs import UnitInputs
from analytics.store.readings import Intervals
from analytics.subjects import Subject


class PastSource(Source):
    """Its fits stay out of the site's cache. It takes over those of `earlier` that no load since has touched."""

    def __init__(
        self, connection: Connection, known_at: datetime, earlier: "PastSource | None" = None
    ) -> None:
        super().__init__(connection)
        self.known_at = known_at
        self.standing = standing_at(connection, known_at)
        if earlier:
            self.shared_fits = earlier.shared_fits  # they stand, as they did on the night
            self.fits = {
                name: fit
                for name, fit in earlier.fits.items()
                if not arrived_between(connection, fit.inputs, earlier.known_at, known_at)
            }

    def intervals(self, series: Subject, start: datetime, end: datetime) -> Intervals:
        if series.is_group:
            raise UsageError(
                f"{series.name} is a group, whose earlier sums are not kept. Leave out --as-known."
            )
        return super().intervals(series, start, end)

    def read_intervals(self, series_id: int, start: datetime, end: datetime) -> Intervals:
        return read_intervals_at(self.connection, series_id, start, end, standing=self.standing)

    def read_many_intervals(
        self, series: Sequence[Subject], start: datetime, end: datetime
    ) -> dict[int, Intervals]:
        return {own.id: self.read_intervals(own.id, start, end) for own in series}

    def shared_fit(
        self,
        identity: models.Identity,
        fit: Callable[[], tuple[bytes, UnitInputs]],
        *,
        stands: bool,
        refits: bool,
    ) -> tuple[bytes, UnitInputs]:
        return fit()

    def load_fit(self, identity: models.Identity) -> tuple[bytes, UnitInputs] | None:
        return None

    def save_fit(self, identity: models.Identity, packed: bytes, inputs: UnitInputs) -> None:
        return None
