"""`gridnight backtest`."""

import csv
import sys
from collections.abc import Iterable
from dataclasses import asdict
from datetime import date, timedelta
from typing import Annotated

import typer

from analytics.cli.common import day_option, open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show_table
from analytics.errors import UsageError

LOADING_TIME = timedelta(hours=1)  # a night begins by loading the drop folder
SHOWN = ("mae", "rmse", "mape", "smape", "bias", "pinball", "coverage", "skill", "peak_mae", "stand_in_days")


@app.command()
def backtest(
    series: Annotated[str, typer.Argument(help="The series to forecast.")],
    first: Annotated[
        date | None, day_option("--from", help="The first day scored. Default: four weeks up to --to.")
    ] = None,
    last: Annotated[
        date | None, day_option("--to", help="The last day scored. Default: that of the last reading.")
    ] = None,
    models: Annotated[
        list[str] | None,
        typer.Option("--models", "--model", metavar="A,B", help="Models, or all. Default: the series' own."),
    ] = None,
    observed_weather: Annotated[
        bool, typer.Option("--observed-weather", help="Forecast with the weather that really came.")
    ] = False,
    as_known: Annotated[
        bool, typer.Option("--as-known", help="Give each night only the loads that had arrived by then.")
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every score.")] = False,
) -> None:
    """Compare day-ahead models over past days. Issued forecasts are left alone."""
    from analytics.backtest import backtest as compare
    from analytics.operations.nights import due_at

    if as_known and observed_weather:
        raise UsageError("--as-known cannot have --observed-weather, which no night knew. Leave one out.")
    settings, database = open_site()
    found = compare(
        database,
        series,
        first=first,
        last=last,
        models=[name.strip() for listed in models or () for name in listed.split(",")],
        observed_weather=observed_weather,
        defaults=settings.subject_defaults,
        track=_with_progress,
        known_at=(lambda day: due_at(day, settings) + LOADING_TIME) if as_known else None,
    )
    rows = [
        {"model": one.model, "days_ahead": one.days_ahead, **asdict(one.scores)}
        | {"skill": one.skill, "stand_in_days": one.stand_in_days}
        for one in found.standings
    ]
    unit = f", errors in {found.series.unit}" if found.series.unit else ""
    say(f"{series}, {found.first} to {found.last}{unit}, weather {' and '.join(found.weather_bases)}")
    if as_csv:
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        columns = ("model", "days_ahead", "days", *SHOWN)
        show_table(columns, ([row[column] for column in columns] for row in rows))
    for note in found.notes:
        say(note, style="yellow")


def _with_progress(nights: list[date]) -> Iterable[date]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(nights, "backtest", console=console, transient=True, disable=not console.is_terminal)
