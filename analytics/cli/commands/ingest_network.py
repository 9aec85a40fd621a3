"""`gridnight ingest network`, and the lists of a network: ratings, contingencies and outages."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analytics.cli.common import DryRun, day_option, open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say
from analytics.cli.table_options import Encoding, HeaderRow, Separator

if TYPE_CHECKING:
    from analytics.methods.grid.case import Case

_BUSES_LISTED = 10
_LISTS = {
    "ratings": "Load a network's normal and emergency ratings, and its buses' emergency voltages.",
    "contingencies": "Load a network's named contingencies, a row for each element that one takes out.",
    "outages": "Load a network's planned outages, each with its first and last day.",
}


@ingest.command("network")
def ingest_network(
    file: Annotated[Path, typer.Argument(help="A MATPOWER case (.m or .mat), or a PSS/E RAW file.")],
    name: Annotated[str | None, typer.Option(help="The network's name. Default: the file's.")] = None,
    valid_from: Annotated[
        date | None,
        day_option(
            "--valid-from", help="Its first day. Default: always for a new network, today for a change."
        ),
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Load a network, or a new version of one."""
    from analytics.ingest.network.load import load_network
    from analytics.ingest.network.reader import read_case_with_notes

    (case, notes), name = read_case_with_notes(file), file.stem if name is None else name
    _describe(name, case)
    for note in notes:
        say(note, style="yellow")
    if dry_run:
        return
    settings, database = open_site()
    loaded = load_network(
        database, name, case, source=str(file), valid_from=valid_from, timezone=settings.timezone or "UTC"
    )
    version = loaded.version
    if not loaded.is_new:
        say(f"The same as version {version.number}: nothing new.")
        return
    say(f"Stored as version {version.number}, in force from {version.valid_from or 'the beginning'}.")
    if version.number == 1:
        say(f"Give it a load with: gridnight set {name} load=SERIES")
    elif valid_from is None:
        say("Earlier days keep their version. Pass --valid-from to start it on another day.")


def _describe(name: str, case: "Case") -> None:
    say(
        f"{name}: {len(case.bus):,} buses; in service, {case.live_branches.sum():,} of {len(case.branch):,} "
        f"branches and {case.live_gens.sum():,} of {len(case.gen):,} generators."
    )
    if lines := case.live_dc_lines.sum():
        say(
            f"DC lines in service: {lines:,}. Each carries the case's flow, unless grid.dc_lines names a series."
        )
    if len(dead := case.numbers[~case.energized]):
        listed = ", ".join(map(str, dead[:_BUSES_LISTED])) + ", ..." * (len(dead) > _BUSES_LISTED)
        say(f"With no path to a slack bus, and so left out of the studies: bus {listed}.", style="yellow")


def ingest_list(
    context: typer.Context,
    network: Annotated[str, typer.Argument(help="The network's name.")],
    file: Annotated[Path, typer.Argument(help="A table. It replaces the list that was loaded before.")],
    valid_from: Annotated[
        date | None, day_option("--valid-from", help="The first run to use it. Default: all.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    header_row: HeaderRow = None,
) -> None:
    from analytics.ingest.network.lists import load_list
    from analytics.ingest.options import FileOptions

    stated = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "separator": separator}
    options, name = FileOptions.checked("--", stated | {"header_row": header_row}), str(context.info_name)
    batch, unread = load_list(open_site()[1], network, name, file, options, valid_from)
    say(f"{network}'s {name}: {batch.summary()}.")
    if unread:
        say(f"Columns not read: {', '.join(unread)}.", style="yellow")


for _name, _summary in _LISTS.items():
    ingest.command(_name, help=_summary)(ingest_list)
