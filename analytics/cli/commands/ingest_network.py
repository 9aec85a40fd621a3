"""`gridnight ingest network`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analytics.cli.common import DryRun, day_option, open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say

if TYPE_CHECKING:
    from analytics.methods.grid.case import Case

_BUSES_LISTED = 10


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
