"""`gridnight ingest pmu`."""

import re
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from analytics.cli.common import DryRun, day_option, for_each_file, open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say, show, show_table
from analytics.days import check_zone
from analytics.errors import UsageError
from analytics.subjects import check_name

if TYPE_CHECKING:
    from analytics.ingest.pmu.load import Loaded

_SECONDS = {"s": 1, "min": 60, "h": 3600}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def _parse_voltage(text: str | None) -> tuple[float | None, str | None]:
    if text is None:
        return None, None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?(?:e\+?\d)?)\s*(k?v)?", text.strip().lower())
    if not found or not float(found[1]):
        raise UsageError(f'--nominal-voltage "{text}" is not a voltage. Write it as 230000 or 230kV.')
    return float(found[1]), found[2] and found[2].replace("v", "V")


def _parse_rate(text: str | None) -> Fraction | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d{1,5}(?:\.\d{1,3})?)\s*(s|min|h)?", text.strip().lower())
    if found and (number := Fraction(found[1])):
        rate = 1 / (number * _SECONDS[found[2]]) if found[2] else number
        if Fraction(1, 86_400) <= rate <= 1200 and rate.numerator <= 1200:
            return rate
    raise UsageError(
        f'--rate "{text}" is not a rate. Give frames a second up to 1200, or a step such as 5min.'
    )


@ingest.command("pmu")
def ingest_pmu(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables, C37.118 frames or captures.")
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
    day: Annotated[
        date | None, day_option("--date", help="The day, where stamps give only its time.")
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
    from analytics.ingest.pmu.names import parse_override
    from analytics.ingest.pmu.rows import PmuOptions

    if nominal_frequency is not None and not 10 <= nominal_frequency <= 1000:
        raise UsageError(
            f"--nominal-frequency {nominal_frequency:g} is not a grid's. Give it in Hz, such as 50 or 60."
        )
    volts, voltage_unit = _parse_voltage(nominal_voltage)
    options = PmuOptions(
        name=None if name is None else check_name(name),
        zone=tz and check_zone(tz),
        nominal_voltage=volts,
        nominal_voltage_unit=voltage_unit,
        nominal_frequency=nominal_frequency,
        rate=_parse_rate(rate),
        rounding=rounding,
        signals=dict(map(parse_override, signal or ())),
        date_order=date_order,
        decimal=decimal and _DECIMAL_MARKS[decimal],
        date=day,
        config=config,
        skip_bad_rows=skip_bad_rows,
    )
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
