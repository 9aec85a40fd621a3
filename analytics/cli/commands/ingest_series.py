"""`gridnight ingest series`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from analytics.cli.common import DryRun, for_each_file, open_site
from analytics.cli.groups import ingest
from analytics.cli.table_options import Encoding, HeaderRow, Missing, Separator, TimeColumn, TimeFormat
from analytics.subjects import SERIES_KINDS


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@ingest.command("series")
def ingest_series(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, Excel, Parquet, JSON, NEM12, XML, gzip, zip."),
    ],
    kind: Annotated[str | None, _text("K", f"{', '.join(SERIES_KINDS)}. Default: load.")] = None,
    name: Annotated[str | None, _text("N", "The series' name, or the prefix of several.")] = None,
    column: Annotated[
        list[str] | None, _text("C[=KIND[:UNIT]]", "Load just this column. Repeatable.")
    ] = None,
    unit: Annotated[str | None, _text("U", "The file's unit: kW, MWh, F, EUR/MWh, 0.1 C, ...")] = None,
    tz: Annotated[str | None, _text("ZONE", "The file's clock, and a new series' days.")] = None,
    stamps: Annotated[str | None, _text("start|end", "Which end of its interval a stamp marks.")] = None,
    date_order: Annotated[str | None, _text("dmy|mdy|ymd", "How to read 03/04/25.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    header_row: HeaderRow = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    missing: Missing = None,
    id_column: Annotated[
        list[str] | None, _text("C", "The column that names the series. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, _text("S", "Load just this sheet or packed file.")] = None,
    resolution: Annotated[str | None, _text("LENGTH", "An interval's length: 15min, 1h, 1d.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="The values are a meter's running total.")] = None,
    issued_at: Annotated[str | None, _text("TIME", "Load weather or generation as foreseen then.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Set unreadable rows aside.")
    ] = False,
    accept_scale: Annotated[
        bool, typer.Option("--accept-scale", help="Take values and dates far off the others.")
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Load load, weather and price series. Answers are remembered for each series."""
    from analytics.cli.series_summary import show_loaded
    from analytics.ingest.series.load import load_series
    from analytics.ingest.series.options import SeriesOptions

    options = SeriesOptions.checked("--", {key: context.params[key] for key in SeriesOptions.model_fields})
    settings, database = open_site()

    def load(file: Path) -> None:
        show_loaded(file, load_series(database, file, options, site_zone=settings.timezone, dry_run=dry_run))

    for_each_file(files, load)
