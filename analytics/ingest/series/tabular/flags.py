"""What a cell beside a reading says of its quality."""

import re
from collections.abc import Sequence

from analytics.ingest.tables.columns import Column
from analytics.ingest.time.rows import YES
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED

INVALID = 3
FLAG_WORDS = (
    "flag flags quality qual status validity estimated valid invalid estado statut qualité qualität laatu "
    "kvalitet validatiestatus"
)
_NO = ("n", "no", "false", "f", "0", "nein")
# What a word means in any column of remarks, and what it means only under the heading of a flag.
_SIGNS = {
    INVALID: (
        r"\binvalid|inválid|ungültig|ongeldig",
        r"\b(bad|error|missing|no data|not valid|geen gegevens|gestört)\b",
    ),
    SUBSTITUTED: (r"substitut|interpol|imputed|ersatzwert", r"^(s\d*|f\d+|sub)$"),
    ESTIMATED: (r"\bestim|geschat|geschätzt|arvioitu", r"^(e\d*|est\.?)$"),
}


def quality_of(cell: str, column: Column, missing: Sequence[str]) -> int:
    """INVALID, or a reading's quality. One of the `missing` words in a flag's place marks its row invalid."""
    text, is_flag = cell.lower(), column.says(FLAG_WORDS)
    if is_flag and (cell in missing or (text == "n" and column.says("quality") and not column.says("flag"))):
        return INVALID
    if text in (*YES, *_NO) and column.says("estimated valid invalid"):
        if column.says("valid"):
            return ACTUAL if text in YES else INVALID
        return ACTUAL if text in _NO else INVALID if column.says("invalid") else ESTIMATED
    text = re.sub(r"\b(no|not|non)[ -](error|estim|substit)\w*", "", text)
    fitting = (
        q for q, (anywhere, flagged) in _SIGNS.items() if re.search(anywhere + f"|{flagged}" * is_flag, text)
    )
    return next(fitting, ACTUAL)
