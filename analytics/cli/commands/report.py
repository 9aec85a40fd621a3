"""`gridnight report`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from analytics.cli.common import Only, Where, day_option, open_site, parse_pairs
from analytics.cli.groups import app
from analytics.cli.output import say, show


@app.command()
def report(
    day: Annotated[
        date | None, day_option("--day", help="The night to report on. Default: the last that has run.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path(
        "gridnight-report.html"
    ),
    only: Only = None,
    where: Where = None,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this group and all below it.")
    ] = None,
) -> None:
    """Write the morning report: one HTML page that works offline. Prints its path."""
    from analytics.report import write_report
    from analytics.report.words import count

    summary = write_report(open_site()[1], out, day, only=only, where=parse_pairs(where), group=group)
    say(f"The report on {summary.day} has {count(len(summary.findings), 'finding')}.")
    show(str(summary.path.absolute()))
