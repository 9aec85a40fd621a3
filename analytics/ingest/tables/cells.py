"""What a single cell looks like. Used on samples, to find a file's shape."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from analytics.units import known_unit

CellKind = Literal["empty", "number", "time", "text"]

MISSING_WORDS = frozenset(
    ["", "-", "--", "---", "–", "—", ".", "..", "...", "?", "*", "\\n", "na", "n/a", "n.a.", "n.a", "n/e", "n/v",
     "n.v.", "nan", "-nan", "nat", "<na>", "null", "(null)", "none", "nil", "nd", "n/d", "k.a.", "empty",
     "missing", "blank", "(blank)", "no data", "nodata", "no value", "not available", "unavailable", "unknown",
     "undefined", "m", "#n/a", "#na", "#nv", "#null!", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#wert!",
     "n. def.", "neun", "非数字", "非數值", "non numérique", "niet een getal", "non un numero reale", "не число"]
)  # fmt: skip
TIME_WORDS = frozenset(
    ["time", "date", "datetime", "timestamp", "stamp", "day", "hour", "year", "period", "interval", "ts", "dt", "ds",
     "epoch", "utc", "datum", "zeit", "uhrzeit", "zeitstempel", "fecha", "hora", "heure", "tijd", "dato", "tid",
     "settlementdate", "start", "end", "from", "von", "horodate", "tijdstip", "aika", "czas", "日時"]
)  # fmt: skip
NUMBER_AND_UNIT = r"^(?P<number>[^a-zA-Z]*\d) ?(?P<unit>[a-zA-Z°℃][^\d]*[23]?)$"
_NUMBER = re.compile(r"[(+\-−$€£]{0,2} ?(\d+([ ']\d{3})*([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?[)\-]?")
_MONTH = r"[^\W\d]{3,9}\.?"
_WEEKDAY = (
    r"(?i:[a-z]{2,3}\.?|[a-z]{3,6}(day|tag|dag|di)|mittwoch|dimanche|lunes|martes|mi.rcoles|jueves|viernes"
    r"|s.bado|domingo)"
)
_SPELLINGS = (
    r"\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}",
    rf"\d{{1,2}}\w{{0,2}}\.?[- /]?{_MONTH}[- /,]*\d{{2,4}}",
    rf"{_MONTH}[ -]\d{{1,2}}\w{{0,2}},?[ -]\d{{2,4}}",
    rf"\d{{4}}[- /]{_MONTH}[- /]\d{{1,2}}",
    r"(19|20)\d{6}[T _:-]\d\d",
    r"\d{1,2}:\d\d",
    r"\d{1,2} ?(?i:[ap]m)$",
)
_TIME = re.compile(rf"({_WEEKDAY},? )?({'|'.join(_SPELLINGS)})[^;|\t]{{0,45}}")


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> CellKind:
    if len(cell) < 80 and cell.replace(".", "", 1).isdecimal():
        return "number"
    text = unicodedata.normalize("NFKC", cell).strip()
    if text.lower() in MISSING_WORDS:
        return "empty"
    if len(text) > 80:
        return "text"
    is_dotted_date = re.fullmatch(r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}", text)
    if _NUMBER.fullmatch(text) and not is_dotted_date:
        return "number"
    if (measure := re.match(NUMBER_AND_UNIT, text)) and known_unit(measure["unit"]):
        return "number"
    return "time" if _TIME.fullmatch(text) else "text"


def words_of(heading: str) -> list[str]:
    """A heading's words in lower case: "HourEnding (CST)" gives hour, ending, cst."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", spaced.lower())
