"""What the options of all kinds of file share. The command line and the drop folder give them alike."""

import io
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from analytics.errors import UsageError
from analytics.settings import Zone, explain
from analytics.subjects import check_name

DateOrder = Literal["dmy", "mdy", "ymd"]
SEPARATOR_NAMES = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}


def _to_texts(given: Any) -> list[str]:
    """A settings file may give one value in place of a list, and a number in place of text."""
    return [str(one) for one in (given if isinstance(given, list | tuple) else [given])]


def _check_encoding(name: str) -> str:
    try:
        return io.TextIOWrapper(io.BytesIO(), name).encoding
    except LookupError:
        raise ValueError("give an encoding such as utf-8, cp1250 or shift-jis") from None


def _to_separator(given: str) -> str:
    separator = SEPARATOR_NAMES.get(given.lower(), given.replace("\\t", "\t"))
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise ValueError(f"give one ASCII character, or one of {', '.join(SEPARATOR_NAMES)}")
    return separator


def _check_time_format(pattern: str) -> str:
    if "%" not in pattern:
        raise ValueError('write it as for strptime, such as "%d.%m.%Y %H:%M"')
    pd.to_datetime([""], format=pattern, errors="coerce")
    return pattern


Repeatable = Annotated[tuple[str, ...], BeforeValidator(_to_texts)]


class FileOptions(BaseModel):
    """Named as the flags of `gridnight ingest`. None leaves a matter to the file and to what is stored."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Annotated[str, AfterValidator(check_name)] | None = None
    tz: Zone | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    skip_bad_rows: bool = False
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_to_separator)] | None = None
    header_row: int | None = Field(default=None, ge=0, le=100_000)
    time_column: Repeatable = ()
    time_format: Annotated[str, AfterValidator(_check_time_format)] | None = None
    missing: Repeatable = ()

    @classmethod
    def checked(cls, place: str, given: Mapping[str, Any]) -> Self:
        """`place` starts the message, and ends where an option's name goes."""
        try:
            return cls(**{key.replace("-", "_"): value for key, value in given.items() if value is not None})
        except ValidationError as error:
            raise UsageError(explain(error, place)) from None
