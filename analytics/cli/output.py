"""Data goes to stdout, messages to stderr. Users' text is never read as markup or as terminal codes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import typer

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def say(message: str, *, style: str | None = None) -> None:
    typer.secho(_printable(message), fg=style, err=True)


def show(text: str = "", *, bold: bool = False) -> None:
    typer.secho(_printable(text), bold=bold or None)


def show_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    title: str | None = None,
    is_number: Sequence[bool] | None = None,
) -> None:
    """Print aligned columns. Nothing is cut or wrapped, so the output can be searched."""
    rows = list(rows)
    if is_number is None:
        is_number = [any(isinstance(row[i], int | float) for row in rows) for i in range(len(columns))]
    cells = [[_printable(_cell(value)).replace("\n", "\\n") for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]

    def line(values: Sequence[str]) -> str:
        layout = zip(values, widths, is_number, strict=True)
        return "  ".join(
            text.rjust(width) if right else text.ljust(width) for text, width, right in layout
        ).rstrip()

    if title:
        show(f"\n{title}", bold=True)
    show("\n".join([line(columns), line(["-" * width for width in widths]), *map(line, cells)]))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.2f}"
    return "" if value is None else str(value)
