"""Choose subjects by name, by pattern, and by what is true of them."""

import difflib
from collections.abc import Mapping, Sequence

from analytics.errors import UsageError
from analytics.store.database import Connection
from analytics.store.subjects import list_subjects, require_subjects
from analytics.subjects import Subject


def like_pattern(pattern: str) -> str:
    """A pattern with * and ?, in the form of SQL's LIKE."""
    return pattern.translate(str.maketrans({"*": "%", "?": "_", "%": r"\%", "_": r"\_", "\\": "\\\\"}))


def select_subjects(
    connection: Connection,
    only: Sequence[str] = (),
    where: Mapping[str, str] | None = None,
    *,
    ever: bool = False,
) -> list[Subject]:
    """In order of name, those that one of `only` names or matches, and that have every value in `where`.

    An exact name wins over a pattern. The values are today's, or with `ever` those of any day.
    Finding nothing is a wrong call.
    """
    if not only:
        chosen = list_subjects(connection)
    else:
        exact = {
            name
            for (name,) in connection.execute("SELECT name FROM subjects WHERE name = ANY (%s)", [list(only)])
        }
        names = {name for item in only for name in ([item] if item in exact else _matching(connection, item))}
        chosen = require_subjects(connection, sorted(names))
    for key, value in (where or {}).items():
        query = """
            SELECT subject_id FROM properties WHERE key = %s AND value = %s AND (%s OR during @> current_date)
        """
        having = {
            subject_id for (subject_id,) in connection.execute(query, [key, value, ever], prepare=False)
        }
        chosen = [subject for subject in chosen if subject.id in having]
        if not chosen:
            raise UsageError(
                f"No series{' of those' * bool(only or having)} has {key}={value}. {known_values(connection, key)}"
            )
    return chosen


def _matching(connection: Connection, pattern: str) -> list[str]:
    if "*" not in pattern and "?" not in pattern:
        return [pattern]
    rows = connection.execute(
        "SELECT name FROM subjects WHERE name LIKE %s", [like_pattern(pattern)]
    ).fetchall()
    if not rows:
        raise UsageError(
            f'No name matches "{pattern}". In a pattern, * stands for any text and ? for one character.'
        )
    return [name for (name,) in rows]


def known_values(connection: Connection, key: str) -> str:
    """The cure for a condition that nothing meets."""
    query = "SELECT DISTINCT value FROM properties WHERE key = %s ORDER BY 1 LIMIT 11"
    if values := [value for (value,) in connection.execute(query, [key])]:
        return f"Its values are {', '.join(values[:10])}{', ...' * (len(values) > 10)}."
    keys = [known for (known,) in connection.execute("SELECT DISTINCT key FROM properties ORDER BY 1")]
    close = difflib.get_close_matches(key, keys, n=1)
    return (
        f"Did you mean {close[0]}?"
        if close
        else f"The keys are {', '.join(keys)}; `ingest register` adds more."
    )
