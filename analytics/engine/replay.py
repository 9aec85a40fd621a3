"""A source that holds only what had arrived by a given moment."""

from datetime import datetime

from analytics.engine.source import Source
from analytics.store import models
from analytics.store.arrivals import arrived_between, read_intervals_at, standing_at
from analytics.store.database import Connection
from analytics.store.inputs import Inputs
from analytics.store.readings import Intervals


class PastSource(Source):
    """Its fits stay out of the site's cache. It takes over those of `earlier` that no load since has touched."""

    def __init__(
        self, connection: Connection, known_at: datetime, earlier: "PastSource | None" = None
    ) -> None:
        super().__init__(connection)
        self.known_at = known_at
        self.standing = standing_at(connection, known_at)
        if earlier:
            self.fits = {
                name: fit
                for name, fit in earlier.fits.items()
                if not arrived_between(connection, fit.inputs, earlier.known_at, known_at)
            }

    def read_intervals(self, series_id: int, start: datetime, end: datetime) -> Intervals:
        return read_intervals_at(self.connection, series_id, start, end, standing=self.standing)

    def load_fit(self, identity: models.Identity) -> tuple[bytes, Inputs] | None:
        return None

    def save_fit(self, identity: models.Identity, packed: bytes, inputs: Inputs) -> None:
        return None
