"""`gridnight status` and `gridnight notify`."""

import json
from dataclasses import asdict, astuple
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from analytics.cli.common import day_option, open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show, show_table
from analytics.errors import DatabaseError

if TYPE_CHECKING:
    from analytics.operations.health import Health
    from analytics.settings import Settings

_ROWS_SHOWN = 20
_LOCK_WAIT_SECONDS = 5


def impatient_settings() -> "Settings":
    """A monitor needs an answer, even if that is the name of whoever locks the database."""
    from analytics.settings import load_settings

    settings = load_settings()
    return settings.model_copy(
        update={"lock_wait_seconds": min(settings.lock_wait_seconds, _LOCK_WAIT_SECONDS)}
    )


@app.command()
def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    day: Annotated[
        date | None, day_option(help="Judge as of this night. Default: the latest that is due.")
    ] = None,
) -> None:
    """Show how the site stands. Exit status 1 for failed units, missing nights, stale inputs or no database."""
    from analytics.operations.health import check_health, expected_night
    from analytics.store.locks import limited_waits
    from analytics.store.schema import open_database

    try:
        settings = impatient_settings()
        database = open_database(settings)
        with database.connect() as connection, limited_waits(database, connection):
            health = check_health(connection, settings, day or expected_night(settings, datetime.now(UTC)))
    except DatabaseError as error:
        if as_json:
            show(json.dumps({"ok": False, "problems": [str(error)]}))
        raise
    if as_json:
        verdict = {"ok": not health.problems, "problems": health.problems}
        show(json.dumps(verdict | asdict(health), default=lambda moment: moment.isoformat()))
    else:
        _show(health)
    if health.problems:
        raise typer.Exit(1)


def _show(health: "Health") -> None:
    show(f"PROBLEMS: {', '.join(health.problems)}" if health.problems else "OK", bold=True)
    show(f"Subjects: {', '.join(f'{count} {kind}' for kind, count in health.subjects.items()) or 'none'}")
    if health.jobs:
        show_table(
            ["job", "last day", "ok", "skipped", "failed", "stale"], map(astuple, health.jobs), title="Units"
        )
    missing = [
        (m.day, m.job, len(m.subjects), ", ".join(m.subjects[:3])) for m in reversed(health.missing_nights)
    ]
    stale = [
        (
            s.subject,
            f"{s.data_until:%Y-%m-%d %H:%M}",
            s.days_behind,
            "long silent, so not counted" * s.retired,
        )
        for s in health.stale_inputs
    ]
    for title, columns, rows in (
        (
            "Latest failures",
            ["job", "subject", "day", "message"],
            [astuple(unit) for unit in health.failed_units],
        ),
        ("Missing nights", ["day", "job", "subjects", "such as"], missing),
        ("Stale inputs", ["subject", "data until (UTC)", "days behind", "note"], stale),
    ):
        if rows:
            show_table(columns, rows[:_ROWS_SHOWN], title=title)
        if len(rows) > _ROWS_SHOWN:
            show("... and more, which --json lists.")


@app.command()
def notify() -> None:
    """Send new failures and severe findings to the receivers. The scheduler does this after each run."""
    from analytics.operations import alerts

    settings, database = open_site()
    sent = alerts.notify(database, settings)
    say(
        f"Sent {sent:,} alert(s)."
        if settings.alerts.webhook_url or settings.alerts.urls
        else "Neither alerts.webhook_url nor alerts.urls is set. See bi.alerts."
    )
