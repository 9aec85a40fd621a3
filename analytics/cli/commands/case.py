"""`gridnight case`."""

from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show_table
from analytics.errors import UsageError


@app.command()
def case(
    case_id: Annotated[
        int | None, typer.Argument(metavar="[ID]", min=0, max=2**62, help="Without it, list the open cases.")
    ] = None,
    status: Annotated[
        str | None,
        typer.Argument(
            help="open, inspecting, confirmed, false-alarm or explained. Without it, show the case."
        ),
    ] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="What was found, or done.")] = None,
) -> None:
    """List the cases of lasting changes, or set the status of one. Its history is kept."""
    from analytics.store import cases

    if note is not None and status is None:
        raise UsageError("A note goes with a status: gridnight case ID inspecting --note TEXT.")
    with open_site()[1].connect() as connection:
        if case_id is not None and status is not None:
            case_id = cases.set_status(connection, case_id, status, note)
        found = cases.list_cases(connection, case_id)
        history = [] if case_id is None else cases.case_history(connection, case_id)
    if not found and case_id is not None:
        raise UsageError(f"There is no case {case_id}. bi.cases and `gridnight case` list them.")
    if not found:
        say("No case is open.")
        return
    rows = [(str(own.case_id), own.series, own.kind, own.status, own.last_seen, own.reason) for own in found]
    show_table(("case", "series", "kind", "status", "last seen", "reason"), rows)
    if history:
        steps = [(f"{own.set_at:%Y-%m-%d %H:%M %Z}", own.set_by, own.status, own.note) for own in history]
        show_table(("set at", "by", "status", "note"), steps, title="History")
