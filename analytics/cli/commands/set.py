"""`gridnight set`."""

from typing import Annotated

import typer

from analytics.cli.common import Where, open_site, parse_pairs
from analytics.cli.groups import app
from analytics.cli.output import say, show, show_table


@app.command("set")
def set_settings(
    subject: Annotated[
        str, typer.Argument(help="A series, group, PMU or network, or a pattern such as 't_*'.")
    ],
    pairs: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="KEY= removes a key.")
    ] = None,
    where: Where = None,
) -> None:
    """Store settings. For one subject, or with none to store, print all that is set."""
    from analytics.engine.subject_settings import set_subjects

    changes, conditions = parse_pairs(pairs), parse_pairs(where)
    settings, database = open_site()
    subjects = set_subjects(database, [subject], conditions, changes, settings.subject_defaults)
    if [own.name for own in subjects] == [subject]:
        for key, value in sorted(subjects[0].settings.items()):
            show(f"{key}={value}")
    elif changes:
        say(
            f"Set on {len(subjects):,}: {', '.join(own.name for own in subjects[:5])}{', ...' * (len(subjects) > 5)}"
        )
    else:
        rows = [(own.name, *pair) for own in subjects for pair in sorted(own.settings.items())]
        show_table(("subject", "key", "value"), rows, is_number=[False] * 3)
