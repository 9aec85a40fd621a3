"""What a cell beside a reading says of its quality."""

import re
from collections.abc import Sequence

from analytics.ingest.tables.columns import Column
from analytics.ingest.time.rows import YES
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED

INVALID = 3
_FLAG_WORDS = (
    "flag flags quality qual status validity estado statut qualité qualität laatu kvalitet validatiestatus"
)
_METHOD_WORDS = "type method metodo code read source"
# Headings over yes and no, with what each answer means.
_QUESTIONS = {
    "valid good": (ACTUAL, INVALID),
    "invalid bad": (INVALID, ACTUAL),
    "estimated estimado questionable": (ESTIMATED, ACTUAL),
    "substituted": (SUBSTITUTED, ACTUAL),
}
_NO = ("n", "no", "false", "f", "0", "nein")
# What a word means in any column of remarks, and what it means only in a column of flags.
_SIGNS = {
    INVALID: (
        r"\binvalid|inválid|ungültig|ongeldig",
        r"\b(bad|error|fehler|fail\w*|timeout|missing|no data|not valid|geen gegevens|gestört)\b",
    ),
    SUBSTITUTED: (r"substitut|interpol|imputed|ersatzwert", r"^(s\d*|f\d+|sub)$"),
    ESTIMATED: (r"\bestim|geschat|geschätzt|arvioitu", r"^(e\d*|est\.?)$|uncertain|suspect|questionable"),
}
# OPC's codes of quality: bad below 64, and uncertain from there up to this.
_OPC_GOOD = 192


def holds_flags(column: Column) -> bool:
    """By its heading, or by its cells: E beside A for actual or R for real."""
    if not column.says(f"{_FLAG_WORDS} {' '.join(_QUESTIONS)} {_METHOD_WORDS}"):
        return False
    cells = {cell.lower() for cell in column.sample}
    if column.says(" ".join(_QUESTIONS)) and (column.holds != "number" or cells <= {"0", "1"}):
        return True
    if column.says(_FLAG_WORDS):
        return column.holds != "number" or str(_OPC_GOOD) in cells
    return column.says(_METHOD_WORDS) and {"e"} < cells <= set("arefs")


def quality_of(cell: str, column: Column, missing: Sequence[str]) -> int:
    """INVALID, or a reading's quality. One of the `missing` words in a flag's place marks its row invalid."""
    text, is_flag = cell.lower(), holds_flags(column)
    if is_flag and (cell in missing or (text == "n" and column.says("quality") and not column.says("flag"))):
        return INVALID
    for words, (yes, no) in _QUESTIONS.items():
        if column.says(words) and text in (*YES, *_NO):
            return yes if text in YES else no
    if column.holds == "number" and text.isdecimal() and int(text) < _OPC_GOOD:
        return INVALID if int(text) < 64 else ESTIMATED
    text = re.sub(r"\b(no|not|non|kein)[ -](error|fehler|estim|substit)\w*", "", text)
    signs = {quality: anywhere + f"|{flagged}" * is_flag for quality, (anywhere, flagged) in _SIGNS.items()}
    return next((quality for quality, pattern in signs.items() if re.search(pattern, text)), ACTUAL)
