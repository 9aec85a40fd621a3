"""`gridnight group`, `rename`, `merge`, `retire`, `remove` and `exclude`."""

import sys
from datetime import date, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from analytics.cli.common import Only, Where, day_option, open_site, parse_pairs
from analytics.cli.groups import app
from analytics.cli.output import say, show_table
from analytics.errors import UsageError

_MEND = "Results that read it are stale until the next run or backfill."


@app.command()
def group(
    name: Annotated[str, typer.Argument(help="The group. It is a series like any other.")],
    only: Only = None,
    where: Where = None,
    by: Annotated[
        str | None, typer.Option(metavar="KEY", help="Make NAME_VALUE for each value of this attribute.")
    ] = None,
    minus: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Subtract these, such as export. Repeatable.")
    ] = None,
    weight: Annotated[float, typer.Option(help="Multiply the members by this. 0 takes them out.")] = 1.0,
    first: Annotated[date | None, day_option("--from", help="Their first day as members.")] = None,
    last: Annotated[date | None, day_option("--to", help="Their last day as members.")] = None,
    add: Annotated[
        bool, typer.Option("--add", help="Keep the other members, and change just these.")
    ] = False,
) -> None:
    """Make or redefine a group, whose readings are the sum of its members'."""
    from analytics.fleet.groups import Members, define_group

    members = Members(only or (), parse_pairs(where), minus or (), weight, first, last)
    counts = define_group(open_site()[1], name, members, by=by, add=add)
    show_table(("group", "members"), counts.items())


@app.command()
def rename(
    old: Annotated[str, typer.Argument(help="A series, group, PMU or network.")],
    new: Annotated[str, typer.Argument(help="Its new name.")],
) -> None:
    """Rename a subject. Its data, results and groups stay, and settings that name it follow."""
    from analytics.fleet import upkeep

    settings, database = open_site()
    upkeep.rename(database, old, new)
    say(f'"{old}" is now "{new}". Load its next files under that name. {_MEND}')
    _warn_of_site_settings(settings.subject_defaults, old)


@app.command()
def merge(
    old: Annotated[str, typer.Argument(help="The meter that was replaced.")],
    into: Annotated[str, typer.Argument(help="The meter that replaced it.")],
) -> None:
    """Give a meter the history of the one that it replaced, and remove that one."""
    from analytics.fleet import upkeep

    settings, database = open_site()
    batch = upkeep.merge(database, old, into)
    say(f'"{into}" took {batch.added:,} readings from "{old}", which is gone. {_MEND}')
    if batch.refused:
        say(
            f'At {batch.refused:,} times the two differed. "{into}" kept its own; see bi.refused_rows.',
            style="yellow",
        )
    _warn_of_site_settings(settings.subject_defaults, old)


@app.command()
def retire(
    name: Annotated[str, typer.Argument(help="A series, PMU or network.")],
    first: Annotated[date | None, day_option("--from", help="Its first day out of service.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Put it back in service.")] = False,
) -> None:
    """End a subject's service. Its history stays; no job, alert or group waits for it after that."""
    from analytics.fleet import upkeep

    if undo == bool(first):
        raise UsageError("Give its first day out of service with --from, or pass --undo.")
    upkeep.retire(open_site()[1], name, first)
    say(f'"{name}" is {f"retired from {first}" if first else "back in service"}.')


@app.command()
def remove(
    name: Annotated[str, typer.Argument(help="A series, group, PMU or network.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
) -> None:
    """Delete a subject with all its data and results, after showing what will go."""
    from analytics.fleet import upkeep

    settings, database = open_site()
    removal = upkeep.plan_removal(database, name)
    show_table(
        ("table", "rows"),
        [(table, f"{rows:,}") for table, rows in removal.rows.items()],
        is_number=[False, True],
    )
    if removal.groups:
        say(
            f"It leaves the sums of {', '.join(removal.groups)}, for the past too. `retire` would keep those."
        )
    if removal.named_by:
        say(
            f"It leaves the settings of {', '.join(removal.named_by[:20])}{', ...' * (len(removal.named_by) > 20)}."
        )
    if not yes:
        say(f'Remove "{name}" for good? [y/N]')
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            say("Nothing was removed. In a script, pass --yes.", style="red")
            raise typer.Exit(1)
    upkeep.remove(database, name)
    say(f'"{name}" is removed. Backups and reports made earlier still hold it.')
    _warn_of_site_settings(settings.subject_defaults, name)


@app.command()
def exclude(
    series: Annotated[str, typer.Argument(help="A series or group.")],
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="A day or a time, on its own clock.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="The time it ends, or its last day.")],
    reason: Annotated[str, typer.Option(help="What happened, such as an outage.")],
) -> None:
    """Leave a period out of training and of scores. Its readings stay."""
    from analytics.fleet import upkeep
    from analytics.store.subjects import require_subject

    _, database = open_site()
    with database.connect() as connection:
        zone = require_subject(connection, series, "series").timezone
    span = _moment(start, zone, is_end=False), _moment(end, zone, is_end=True)
    batch = upkeep.exclude(database, series, *span, reason)
    period = " to ".join(f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in span)
    if batch.kept:
        say(f'{period} is excluded from "{series}". To take it back: gridnight ingest undo {batch.id}')
    else:
        say(f'{period} was excluded from "{series}" already.')


def _moment(text: str, zone: str, *, is_end: bool) -> datetime:
    from analytics.days import day_end, day_start

    try:
        moment = datetime.fromisoformat(text)
        if not 1900 <= moment.year < 2200:
            raise ValueError(text)
    except ValueError:
        raise UsageError(
            f'"{text}" is not a time. Write it as 2025-06-01, or as "2025-06-01 14:30".'
        ) from None
    if len(text) <= len("2025-06-01"):
        return (day_end if is_end else day_start)(moment.date(), zone)
    if moment.tzinfo:
        return moment
    moment = moment.replace(tzinfo=ZoneInfo(zone))
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise UsageError(
            f"The clock changes at {text} in {zone}. Add the offset, as in {moment.isoformat()}."
        )
    return moment


def _warn_of_site_settings(defaults: dict[str, object], name: str) -> None:
    from analytics.fleet.references import with_name_replaced
    from analytics.settings import FILE_NAME

    for key, value in defaults.items():
        if with_name_replaced(key, value, name, None) != value:
            say(f'{FILE_NAME} still names "{name}" in {key}. Change it there.', style="yellow")
