"""Groups: their rules and their members. The sums are kept by sql/functions/28_group_sums.sql."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from psycopg.types.json import Jsonb
from psycopg.types.range import Range

from analytics.days import DAY
from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import kind_fact, record_changes
from analytics.store.ledger import lock_ledger
from analytics.store.selection import like_pattern

DEEPEST = 20


@dataclass(frozen=True)
class Rule:
    """One member, or the series of `kind` that match. `first` and `last` are both included."""

    kind: str
    member_id: int | None = None
    pattern: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    of_groups: bool = False
    weight: float = 1.0
    first: date | None = None
    last: date | None = None


class Membership(NamedTuple):
    """`factor` is the weight, times what turns the member's unit into the group's. `until` is not included."""

    group_id: int
    member_id: int
    factor: float
    first: date
    until: date


def create_group(connection: Connection, name: str, *, kind: str, unit: str | None, timezone: str) -> int:
    """Create a group, or describe one anew. It is left with no rules."""
    from analytics.store.series import define_series  # needs NumPy, which `status` does without

    group = define_series(connection, name, kind=kind, unit=unit, timezone=timezone)
    connection.execute("INSERT INTO groups VALUES (%s) ON CONFLICT DO NOTHING", [group.id])
    connection.execute("DELETE FROM group_rules WHERE group_id = %s", [group.id])
    connection.execute("CALL outdate_sums(ARRAY[%s::integer], '{\"{(,)}\"}', 1e9::integer)", [group.id])
    record_changes(connection, facts=[kind_fact("group")])
    return group.id


_RULE = "member_id, pattern, keys, key_values, kind, of_groups, weight, during"


def _row(rule: Rule) -> tuple[Any, ...]:
    pattern, during = (
        rule.pattern and like_pattern(rule.pattern),
        Range(rule.first, rule.last and rule.last + DAY),
    )
    keys, values = list(rule.where), list(rule.where.values())
    return rule.member_id, pattern, keys, values, rule.kind, rule.of_groups, rule.weight, during


def add_rules(connection: Connection, group_id: int, rules: Sequence[Rule]) -> None:
    insert = f"INSERT INTO group_rules (group_id, {_RULE}) VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s)"
    connection.cursor().executemany(insert, [(group_id, *_row(rule)) for rule in rules])


def has_rules(connection: Connection, group_id: int, rules: Sequence[Rule]) -> bool:
    """Whether the group is defined by just these."""
    query = f"SELECT {_RULE} FROM group_rules WHERE group_id = %s ORDER BY id"
    return connection.execute(query, [group_id]).fetchall() == [_row(rule) for rule in rules]


def groups_of(connection: Connection, member_id: int) -> list[str]:
    query = "SELECT DISTINCT name FROM group_members JOIN subjects ON id = group_id WHERE member_id = %s ORDER BY 1"
    return [name for (name,) in connection.execute(query, [member_id])]


def have_outdated_sums(connection: Connection) -> bool:
    return fetch_value(connection, "SELECT EXISTS (SELECT FROM outdated_sums)")


def resolve_members(connection: Connection, subject_ids: Sequence[int] | None = None) -> None:
    """Apply the rules anew, to these series or to all. The sums follow at the commit."""
    if fetch_value(connection, "SELECT EXISTS (SELECT FROM groups)"):
        lock_ledger(connection, alone=True)
        connection.execute("CALL resolve_members(%s::integer[])", [subject_ids and list(subject_ids)])
        record_changes(connection)


def sum_outdated_groups(connection: Connection) -> None:
    """Sum the large groups that were waiting for more of their members to change."""
    if have_outdated_sums(connection):
        with connection.transaction():
            lock_ledger(connection, alone=True)
            connection.execute("UPDATE outdated_sums SET changes = 1e9")
            record_changes(connection)


def group_in_itself(connection: Connection) -> str | None:
    query = "SELECT min(name) FROM group_depths JOIN subjects ON id = group_id WHERE depth >= %s"
    return fetch_value(connection, query, [DEEPEST])


def counted_twice(connection: Connection) -> tuple[str, str] | None:
    """A group, and a series that reaches it by two ways with the same sign at once."""
    query = """
        WITH RECURSIVE ways AS (
            SELECT group_id, member_id, sign(weight) AS sign, during FROM group_members
            WHERE group_id IN (SELECT group_id FROM group_depths WHERE depth > 0)
            UNION ALL
            SELECT ways.group_id, below.member_id, sign * sign(weight), ways.during * below.during
            FROM ways JOIN group_members below ON below.group_id = ways.member_id AND below.during && ways.during
        )
        SELECT total.name, member.name FROM (
            SELECT *, range_agg(during) OVER (
                PARTITION BY group_id, member_id, sign ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS others
            FROM ways
        ) reached
        JOIN subjects total ON total.id = group_id JOIN subjects member ON member.id = member_id
        WHERE others && during ORDER BY 1, 2 LIMIT 1
    """
    return connection.execute(query).fetchone()


def member_counts(connection: Connection, names: Sequence[str]) -> dict[str, int]:
    query = """
        SELECT name, (SELECT count(DISTINCT member_id) FROM group_members WHERE group_id = id)
        FROM subjects WHERE name = ANY (%s) ORDER BY name
    """
    return dict(connection.execute(query, [list(names)]))


def read_memberships(
    connection: Connection, group_ids: Sequence[int], first: date, last: date, *, known_by: datetime
) -> list[Membership]:
    """Those of these groups and of all below them, from `first` to `last`, for members that had begun to report."""
    query = """
        WITH RECURSIVE below (id) AS (
            SELECT unnest(%(groups)s::integer[])
            UNION
            SELECT member_id FROM below JOIN group_members ON group_id = id JOIN groups ON subject_id = member_id
        )
        SELECT group_id, member_id, weight * unit_scale(own.unit) / unit_scale(total.unit),
            greatest(lower(during), %(first)s, (since AT TIME ZONE timezone)::date), least(upper(during), %(last)s + 1)
        FROM below JOIN group_members ON group_id = id JOIN subjects USING (id)
        JOIN series own ON own.subject_id = member_id JOIN series total ON total.subject_id = group_id
        WHERE during && daterange(%(first)s, %(last)s, '[]') AND since < %(known)s
    """
    parameters = {"groups": list(group_ids), "first": first, "last": last, "known": known_by}
    return [Membership(*row) for row in connection.execute(query, parameters, prepare=False)]


def save_family(connection: Connection, name: str, definition: Mapping[str, Any]) -> None:
    connection.execute(
        "INSERT INTO group_families VALUES (%s, %s) ON CONFLICT (name) DO UPDATE SET definition = excluded.definition",
        [name, Jsonb(dict(definition))],
    )


def families(connection: Connection) -> dict[str, dict[str, Any]]:
    return dict(connection.execute("SELECT name, definition FROM group_families ORDER BY name"))
