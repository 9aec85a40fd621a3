"""Every PMU file format, one entry each. A format is a module with `recognises` and `read`."""

from collections.abc import Iterator
from pathlib import Path

from analytics.ingest.pmu import openpmu
from analytics.ingest.pmu.c37118 import reader as c37118
from analytics.ingest.pmu.comtrade import reader as comtrade
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item
from analytics.ingest.pmu.tabular import reader as tabular

# Tried in order. What none of them recognises is read as a table.
FORMATS = (comtrade, c37118, openpmu)


def read_file(path: Path, options: PmuOptions) -> Iterator[Item]:
    return next((module for module in FORMATS if module.recognises(path)), tabular).read(path, options)
