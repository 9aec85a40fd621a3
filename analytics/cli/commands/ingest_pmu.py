"""`gridnight ingest pmu`."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analytics.cli.common import DryRun, day_option, for_each_file, open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say, show, show_table
from analytics.cli.table_options import Encoding, HeaderRow, Missing, Separator, TimeColumn, TimeFormat

if TYPE_CHECKING:
    from analytics.ingest.pmu.load import Loaded


@ingest.command("pmu")
def ingest_pmu(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables, COMTRADE, COMTRADE, C37.118 frames or captures."),
    ],
    name: Annotated[
        str | None, typer.Option(help="The PMU's name; a prefix if the file holds several.")
    ] = None,
    tz: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Zone of its days, and of stamps with no offset. Default UTC."),
    ] = None,
    nominal_voltage: Annotated[
        str | None, typer.Option(metavar="V", help="Such as 285 or 230kV. Default: the level at the start.")
    ] = None,
    nominal_frequency: Annotated[float | None, typer.Option(metavar="HZ", help="Default: 50 or 60.")] = None,
    rate: Annotated[str | None, typer.Option(help="Frames a second, or a step such as 5min.")] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=QUANTITY[:UNIT[:PHASE]]",
            help="What a column or tag measures; * matches any text.",
        ),
    ] = None,
    rounding: Annotated[
        Literal["nearest", "down"] | None,
        typer.Option(help="How stamps that several frames share were rounded."),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For dates such as 03/04/25.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    header_row: HeaderRow = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    missing: Missing = None,
    date: Annotated[
        datetime.date | None, day_option("--date", help="The day, where stamps give only its time.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file with the configuration frame that FILE lacks.")
    ] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Keep unreadable cells aside, and load the rest.")
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Load phasor measurements."""
    from analytics.ingest.pmu.load import load_pmu_file
    from analytics.ingest.pmu.options import PmuOptions

    options = PmuOptions.checked("--", {key: context.params[key] for key in PmuOptions.model_fields})
    _, database = open_site()
    with database.connect() as connection:
        for_each_file(
            files,
            lambda file: _report(file, load_pmu_file(connection, file, options, dry_run=dry_run), dry_run),
        )


def _report(file: Path, loaded: "Loaded", dry_run: bool) -> None:
    from analytics.frames import from_ns

    signals = list(loaded.signals.values())
    first, last = from_ns(min(s.first_ns for s in signals)), from_ns(max(s.last_ns for s in signals))
    pmus = list(dict.fromkeys(found.pmu for found in signals))
    who = ", ".join(pmus) if len(pmus) <= 5 else f"{len(pmus)} PMUs"
    heading = (
        f"{file}: {who}, {len(signals)} signals, {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
    )
    if dry_run:
        show(heading)
        rows = [
            (f.pmu, (s := f.signal).name, s.quantity, s.unit, s.phase, s.nominal, str(f.grid), f.samples)
            for f in signals
        ]
        show_table(("pmu", "signal", "quantity", "unit", "phase", "nominal", "rate", "samples"), rows)
        say(f"Dry run, nothing stored. Samples: {loaded.batch.summary().rpartition(' (')[0]}")
    else:
        say(f"{heading}. Samples: {loaded.batch.summary()}")
    if others := [found.signal.name for found in signals if found.signal.quantity == "other"]:
        listed = ", ".join(others[:6]) + (f" and {len(others) - 6} more" if len(others) > 6 else "")
        say(f"  stored but not analysed: {listed}")
    for note in loaded.notes:
        say(f"  {note}")
    for reason, count in loaded.refusals.items():
        say(f"  {count:,} kept aside in bi.refused_rows: {reason}", style="yellow")
