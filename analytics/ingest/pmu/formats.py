"""Every PMU file format, one entry each. A format is a module with `recognises` and `read`."""

from collections.abc import Iterator
from pathlib import Path

from analytics.ingest.pmu import openpmu
from analytics.ingest.pmu.c37118 import reader as c37118
from analytics.ingest.pmu.rows import Item, PmuOptions
from analytics.ingest.pmu.tabular import reader as tabular

# Tried in order. Tables come last, since they have the most to say about a file that is none of these.
FORMATS = (c37118, openpmu, tabular)


def read_file(path: Path, options: PmuOptions) -> Iterator[Item]:
    return next(module for module in FORMATS if module.recognises(path)).read(path, options)
