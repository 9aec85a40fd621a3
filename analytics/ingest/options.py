"""What the options of all kinds of file share. The command line and the drop folder give them alike."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from analytics.errors import UsageError
from analytics.ingest.tables.dates import DateOrder
from analytics.settings import Zone, explain
from analytics.subjects import check_name

Repeatable = Annotated[tuple[str, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]


class FileOptions(BaseModel):
    """Named as the flags of `gridnight ingest`. None leaves a matter to the file and to what is stored."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Annotated[str, AfterValidator(check_name)] | None = None
    tz: Zone | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    skip_bad_rows: bool = False

    @classmethod
    def checked(cls, place: str, given: Mapping[str, Any]) -> Self:
        """`place` starts the message, and ends where an option's name goes."""
        try:
            return cls(**{key.replace("-", "_"): value for key, value in given.items() if value is not None})
        except ValidationError as error:
            raise UsageError(explain(error, place)) from None

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal and {"point": ".", "comma": ","}[self.decimal]
