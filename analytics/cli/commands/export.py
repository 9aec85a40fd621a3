"""`gridnight export`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from analytics.cli.common import day_option, open_site
from analytics.cli.groups import app
from analytics.cli.output import say


@app.command()
def export(
    network: Annotated[str, typer.Argument(help="The network's name.")],
    first: Annotated[date, day_option("--from", help="The first local day.")],
    last: Annotated[date, day_option("--to", help="The last local day, included.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")],
    scenario: Annotated[
        str, typer.Option(help="actual, forecast, forecast_p90, actual_outage_7, ...")
    ] = "actual",
    all_buses: Annotated[
        bool, typer.Option("--all-buses", help="Add the voltages of buses with no PMU.")
    ] = False,
    noise_pct: Annotated[float, typer.Option(help="Add noise of this RMS total vector error.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the noise.")] = 0,
) -> None:
    """Write a period's pseudo-PMU phasors, a column a signal, as `ingest pmu` reads them."""
    from analytics.jobs.pseudo_pmu.export import Export, days_with_observed_weather, export_phasors

    request = Export(
        network, first, last, scenario=scenario, all_buses=all_buses, noise_pct=noise_pct, seed=seed
    )
    database = open_site()[1]
    frames, signals = export_phasors(database, request, out)
    say(f"Wrote {frames:,} frames of {signals:,} simulated signals to {out}.")
    if days := days_with_observed_weather(database, request):
        say(f"The forecasts of {days:,} of its days were made with the observed weather.", style="yellow")
