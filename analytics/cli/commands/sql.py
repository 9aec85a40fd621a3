"""`gridnight sql`."""

import csv
import sys
from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show_table
from analytics.spreadsheets import as_plain_text


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="One statement, or - to read it from standard input.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of a table.")] = False,
    write: Annotated[
        bool,
        typer.Option(
            "--write", help="Allow the statement to change data. New tables go to the schema workspace."
        ),
    ] = False,
) -> None:
    """Run a query, read-only unless --write. Times are shown in UTC."""
    from analytics.store.locks import limited_waits
    from analytics.store.queries import run_query

    _, database = open_site()
    with database.connect() as connection, limited_waits(database, connection):
        answer = run_query(connection, sys.stdin.read() if query == "-" else query, write=write)
    if not answer.columns:
        say(answer.tag)
    elif as_csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(as_plain_text, answer.columns))
        for row in answer.rows:
            cells = zip(row, answer.is_number, strict=True)
            writer.writerow(text if number or text is None else as_plain_text(text) for text, number in cells)
    else:
        show_table(answer.columns, answer.rows, is_number=answer.is_number)
