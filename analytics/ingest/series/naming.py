"""Name the series of a file."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from analytics.ingest.series.raw import Label
from analytics.ingest.tables.cells import words_of
from analytics.subjects import MAX_NAME_LENGTH
from analytics.units import without_unit

# Headings that many files share, and that would run different meters together.
_COMMON_WORDS = (
    "value values load demand power energy usage consumption generation import export actual forecast total net "
    "raw cleaned temperature temp tmax tmin humidity price wind solar column reading"
)
# What a unit in full-width brackets leaves behind. A series that release 0.1.0 named so keeps its name.
_EMPTY_BRACKETS = re.compile("_?\uff08_\uff09")


@dataclass(frozen=True)
class Namer:
    """`given` is --name, and `stem` the file's own name."""

    given: str | None
    stem: str

    def candidates(self, label: Label) -> list[str]:
        """The names that a label gets alone in its file, and beside others."""
        full = self._among(label, True)
        return [self._alone(label), self._among(label, False), full, _EMPTY_BRACKETS.sub("", full)]

    def names(self, labels: Sequence[Label], stored: Collection[str]) -> list[str]:
        """A stored series is matched in any letter case."""
        known = {name.lower(): name for name in stored}
        if len(labels) == 1:
            # Today's file may hold just one of the series that a prefix usually stands for.
            usual = (name for name in self.candidates(labels[0]) if name.lower() in known)
            names = [next(usual, self._alone(labels[0]))]
        else:
            with_heading = len({label.heading for label in labels}) > 1
            names = [self._among(label, with_heading) for label in labels]
            names = _made_distinct(
                [n if n.lower() in known else _EMPTY_BRACKETS.sub("", n) or n for n in names]
            )
        if len({name.lower() for name in names}) < len(names):
            return names
        return [name if name in stored else known.get(name.lower(), name) for name in names]

    def _alone(self, label: Label) -> str:
        return self.given or _tidy(self._key(label) or self.stem)

    def _among(self, label: Label, with_heading: bool) -> str:
        heading = (without_unit(label.heading) or label.heading) if with_heading else ""
        own = _tidy(" ".join([label.part, self._key(label), heading])) or "unnamed"
        is_common = all(word in _COMMON_WORDS.split() or word.isdigit() for word in words_of(own))
        prefix = self.given or (_tidy(self.stem) if is_common and not label.key else "")
        return (f"{prefix}_{own}" if prefix else own)[:MAX_NAME_LENGTH]

    def _key(self, label: Label) -> str:
        """With no prefix, id 7 of the column "zone_id" is zone_7."""
        if self.given or not label.key.isdigit():
            return label.key
        return " ".join([*(word for word in words_of(label.key_heading) if word != "id"), label.key])


def _tidy(text: str) -> str:
    """No spaces or commas, so that the name fits in a command and in a list."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"[\s,]+", "_", printable.strip())[:MAX_NAME_LENGTH]


def _made_distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name[: MAX_NAME_LENGTH - 8]}_{seen[name]}")
    return distinct
