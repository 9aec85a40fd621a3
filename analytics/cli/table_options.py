"""The options that state how a table is written, for every command that reads one."""

from typing import Annotated

import typer

Encoding = Annotated[str | None, typer.Option(metavar="E", help="Such as utf-8, cp1250 or shift-jis.")]
Separator = Annotated[str | None, typer.Option(metavar="S", help="One character, or tab or space.")]
HeaderRow = Annotated[int | None, typer.Option(metavar="N", help="The line of the headings; 0 for none.")]
TimeColumn = Annotated[
    list[str] | None, typer.Option(metavar="C", help="The column of times. Repeat it for a date and a clock.")
]
TimeFormat = Annotated[str | None, typer.Option(metavar="F", help="As for strptime: '%d.%m.%Y %H:%M'.")]
Missing = Annotated[list[str] | None, typer.Option(metavar="WORD", help="Stands for no value. Repeatable.")]
