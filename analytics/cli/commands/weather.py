"""`gridnight weather`."""

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show_table

weather = typer.Typer(help="Get weather from Open-Meteo.", no_args_is_help=True)
app.add_typer(weather, name="weather")


@weather.command()
def fetch() -> None:
    """Get forecasts, history and past forecasts for the series that have a location."""
    from analytics.weather.fetch import fetch_weather

    settings, database = open_site()
    outcomes = fetch_weather(database, settings)
    if not outcomes:
        say(
            "No series has a location and no weather of its own. Run: gridnight set SERIES location=LAT,LON weather="
        )
        return
    rows = [(one.station, one.series, one.values, one.problem) for one in outcomes]
    show_table(("station", "series", "new values", "problem"), rows)
    say("Weather data by Open-Meteo.com, CC BY 4.0.")
    if any(one.problem for one in outcomes):
        raise typer.Exit(1)
