"""Read a MATPOWER `.m` file as data. Nothing is executed, and a file that computes anything is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from analytics.errors import FileError

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|Inf|inf|NaN|nan)"
_TOKEN = re.compile(
    rf"""(?P<skip>\s+|[%\#].*)
    |(?P<continued>\.\.\..*)
    |(?P<number>(?>{_NUMBER})(?=[\s,;\]}}%\#]|\.\.\.|$))
    |(?P<text>'(?:[^']|'')*+'|"(?:[^"]|"")*+")
    |(?P<name>[A-Za-z][\w.]*)
    |(?P<mark>[\[\]{{}}=;,()])
    |(?P<other>[^\s,;\]]+)""",
    re.VERBOSE,
)
_CLOSERS = {"[": "]", "{": "}"}
_ENDS = (";", ",", "\n")
_CURE = "Load the case in MATPOWER or Octave and write it out with savecase, which stores plain numbers."


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


@dataclass
class CaseText:
    """A file's fields, the line where each is assigned, and the line of each matrix row."""

    fields: dict[str, Any] = field(default_factory=dict)
    lines: dict[tuple[str | None, int | None], int] = field(default_factory=dict)


def parse_m_file(path: Path, text: str) -> CaseText:
    """Accepts a function header and assignments of literals: `mpc.bus = [...]`, or version 1's `bus =`."""
    return _Parser(path, text).parse()


def _tokens(lines: list[str]) -> Iterator[_Token]:
    comment_depth = 0
    for number, line in enumerate(lines, 1):
        if line.strip() in ("%{", "#{"):
            comment_depth += 1
        elif comment_depth:
            comment_depth -= line.strip() in ("%}", "#}")
        else:
            kind = None
            for match in _TOKEN.finditer(line):
                if (kind := match.lastgroup or "other") not in ("skip", "continued"):
                    yield _Token(kind, match.group(), number)
            if kind != "continued":
                yield _Token("mark", "\n", number)
    yield _Token("mark", "\n", len(lines))


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._lines = path, re.split(r"\r\n|\r|\n", text)
        self._tokens = _tokens(self._lines)
        self._found = CaseText()
        self._prefix: str | None = None

    def parse(self) -> CaseText:
        for token in self._tokens:
            if token.text == "return":
                break
            if token.text == "function" and self._prefix is None:
                self._header()
            elif token.text not in (*_ENDS, "end", "endfunction"):
                self._assignment(token)
        return self._found

    def _next(self) -> _Token:
        return next(self._tokens, _Token("end", "", len(self._lines)))

    def _refusal(self, token: _Token) -> FileError:
        shown = "".join(
            char if char.isprintable() else " " for char in self._lines[token.line - 1].strip()[:60]
        )
        problem = f'"{shown}" is not plain MATPOWER case data, and code in a case is never run. {_CURE}'
        return FileError(self._path, problem, line=token.line)

    def _header(self) -> None:
        words = []
        while (token := self._next()).text not in ("\n", ";", ""):
            words.append(token.text)
        outputs = [word for word in words[: words.index("=")] if word.isidentifier()] if "=" in words else []
        self._prefix = f"{outputs[0]}." if len(outputs) == 1 else ""

    def _assignment(self, target: _Token) -> None:
        if target.kind != "name" or self._next().text != "=":
            raise self._refusal(target)
        if self._prefix is None:
            self._prefix = target.text[: target.text.find(".") + 1]
        # A variable outside the returned struct keeps a name that no field has.
        returned = target.text.startswith(self._prefix)
        name = target.text.removeprefix(self._prefix) if returned else f"local {target.text}"
        self._found.lines[name, None] = target.line
        start = self._next()
        self._found.fields[name] = self._rows(name, start) if start.text in _CLOSERS else self._literal(start)
        if (after := self._next()).text not in _ENDS:
            raise self._refusal(after)

    def _literal(self, token: _Token) -> float | str:
        if token.kind == "number":
            return float(token.text.lower().replace("d", "e"))
        if token.kind == "text":
            return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
        raise self._refusal(token)

    def _rows(self, name: str, opener: _Token) -> list[list[float | str]]:
        rows: list[list[float | str]] = []
        row: list[float | str] = []
        closer = _CLOSERS[opener.text]
        for token in self._tokens:
            if token.text in (";", "\n", closer):
                if row:
                    self._add_row(name, rows, row, token.line)
                row = []
                if token.text == closer:
                    return rows
            elif token.text != ",":
                row.append(self._literal(token))
        problem = f"{name} is never closed with {closer}, so the file was cut short. Copy it again."
        raise FileError(self._path, problem, line=opener.line)

    def _add_row(self, name: str, rows: list[list[float | str]], row: list[float | str], line: int) -> None:
        if rows and len(row) != len(rows[0]):
            problem = (
                f"this row of {name} has {len(row)} values and the first has {len(rows[0])}. Make them equal."
            )
            raise FileError(self._path, problem, line=line)
        self._found.lines[name, len(rows)] = line
        rows.append(row)
