"""Gridnight from Python: pandas in and out.

`connect` opens a site, as the command line does. `forecast` and `irregular_days` need no database.
"""

from analytics import __version__
from analytics.errors import DatabaseError, FileError, GridnightError, NotEnoughDataError, UsageError
from gridnight._analyses import forecast, irregular_days
from gridnight._site import Loaded, RunFailedError, Site, connect

__all__ = [
    "DatabaseError",
    "FileError",
    "GridnightError",
    "Loaded",
    "NotEnoughDataError",
    "RunFailedError",
    "Site",
    "UsageError",
    "__version__",
    "connect",
    "forecast",
    "irregular_days",
]
