"""Define groups: by list, by pattern, or one for each value of an attribute."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from pydantic import TypeAdapter

from analytics.errors import UsageError
from analytics.registry import JOBS
from analytics.store import groups
from analytics.store.database import Connection, Database
from analytics.store.groups import Rule
from analytics.store.ledger import lock_ledger, reopen_issues
from analytics.store.register import holders_of
from analytics.store.selection import known_values, select_subjects
from analytics.store.subjects import find_subject, lock_settings
from analytics.subjects import POWER_KINDS, Subject, can_be_added

_SUMMABLE_KINDS = (*POWER_KINDS, "other")
_Matched = tuple[Rule, Mapping[int, Subject]]


@dataclass(frozen=True)
class Members:
    """Those that one of `only` names or matches and that have the values in `where`, less those of `minus`."""

    only: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    minus: Sequence[str] = ()
    weight: float = 1.0
    first: date | None = None
    last: date | None = None


@dataclass(frozen=True)
class _Family:
    """`values` are those that have had their group."""

    members: Members
    by: str
    values: Sequence[str] = ()


_FAMILY = TypeAdapter(_Family)


def define_group(
    database: Database, name: str, members: Members, *, by: str | None = None, add: bool = False
) -> dict[str, int]:
    """Make or redefine a group, or with `add` change some of its members. Returns each group's count of members.

    With `by`, it makes NAME_VALUE for each value of that attribute, now and as the register brings more.
    """
    _check(members, by, add)
    with database.connect() as connection:
        with connection.transaction():
            lock_settings(connection)
            lock_ledger(connection, alone=True)
            if by:
                names = _grow(connection, name, _Family(members, by))
                if not names:
                    raise UsageError(f'None of those series has "{by}". {known_values(connection, by)}')
            else:
                _define(connection, name, _rules(connection, name, members), add=add)
                names = [name]
            regroup(connection)
            if groups.have_outdated_sums(connection):
                reopen_issues(connection, [job.name for job in JOBS.values() if job.reads_groups])
        return groups.member_counts(connection, names)


def _check(members: Members, by: str | None, add: bool) -> None:
    if not (members.only or members.where or members.minus or by):
        raise UsageError("Say who belongs to the group, with --only, --where or --by.")
    if by and (add or members.minus):
        raise UsageError("--by makes whole groups. To change one of them, name it and leave out --by.")
    if not math.isfinite(members.weight) or abs(members.weight) > 1e6 or not (members.weight or add):
        raise UsageError(f"--weight {members.weight:g} cannot be used. Give a share, or -1 to subtract.")
    if members.first and members.last and members.last < members.first:
        raise UsageError(f"--to {members.last} lies before --from {members.first}. Swap them.")


def regroup(connection: Connection, subject_ids: Sequence[int] | None = None) -> None:
    """After a change to names, rules or the register: find the members anew, and refuse a wrong sum."""
    groups.resolve_members(connection, subject_ids)
    if name := groups.group_in_itself(connection):
        raise UsageError(f'"{name}" would be a member of itself. Leave it out of the groups that it holds.')
    if twice := groups.counted_twice(connection):
        raise UsageError(
            f'"{twice[0]}" would count "{twice[1]}" twice, since it is in more than one of its members. '
            "Sum groups that do not overlap, or sum the series themselves."
        )


def grow_families(connection: Connection) -> list[str]:
    """Make the groups for the values that are new to the register, and return their names."""
    made = []
    for name, stored in groups.families(connection).items():
        try:
            with connection.transaction():
                made += _grow(connection, name, _FAMILY.validate_python(stored))
        except UsageError as error:
            raise UsageError(f"The groups {name}_... cannot follow: {error}") from None
    return made


def _grow(connection: Connection, name: str, family: _Family) -> list[str]:
    holders = holders_of(connection, family.by)
    made, seen = [], list(family.values)
    if fresh := sorted(holders.keys() - set(seen)):
        rules = _rules(connection, name, family.members, among=set().union(*holders.values()))
        for value in fresh:
            own: list[_Matched] = [
                (replace(rule, where={family.by: value, **rule.where}), found)
                for rule, matches in rules
                if (found := {holder: matches[holder] for holder in holders[value] if holder in matches})
            ]
            if own:
                _define(connection, f"{name}_{value}", own)
                made.append(f"{name}_{value}")
                seen.append(value)
    groups.save_family(connection, name, _FAMILY.dump_python(replace(family, values=seen), mode="json"))
    return made


def _rules(
    connection: Connection, name: str, members: Members, among: set[int] | None = None
) -> list[_Matched]:
    """One rule for each name or pattern, with what it matches today."""
    taken = [(item, 1) for item in members.only or ["*"] * bool(members.where or among)]
    rules: list[tuple[Rule, Mapping[int, Subject]]] = []
    for item, sign in [*taken, *((item, -1) for item in members.minus)]:
        where = members.where if sign > 0 else {}
        found = select_subjects(connection, [item], where, ever=True)
        is_exact = [subject.name for subject in found] == [item]
        if among and not (found := [subject for subject in found if subject.id in among]):
            continue
        found = _summable(item, found if is_exact else [subject for subject in found if subject.name != name])
        rule = Rule(
            found[0].series_kind or "",
            member_id=found[0].id if is_exact else None,
            pattern=None if is_exact else item,
            where=where,
            of_groups=found[0].is_group,
            weight=sign * members.weight,
            first=members.first,
            last=members.last,
        )
        rules.append((rule, {subject.id: subject for subject in found}))
    return rules


def _summable(item: str, found: list[Subject]) -> list[Subject]:
    """A pattern takes meters where it matches any, else groups. It never mixes kinds."""
    summable = [subject for subject in found if subject.series_kind in _SUMMABLE_KINDS]
    if not summable:
        raise UsageError(
            f'"{item}" gives nothing to add up. Members are series of {", ".join(_SUMMABLE_KINDS)}.'
        )
    chosen = [subject for subject in summable if not subject.is_group] or summable
    if len(kinds := sorted({subject.series_kind or "" for subject in chosen})) > 1:
        raise UsageError(
            f'"{item}" matches series of {" and ".join(kinds)}. Add --where kind={kinds[0]}, and then bring in the '
            "others with --add, and with --weight -1 if they are to be subtracted."
        )
    return chosen


def _define(connection: Connection, name: str, rules: list[_Matched], *, add: bool = False) -> None:
    group = find_subject(connection, name)
    if group and not group.is_group:
        raise UsageError(f'"{name}" is a {group.kind} already. Give the group another name.')
    if add and not group:
        raise UsageError(f'There is no group "{name}" to add to. Leave out --add to make it.')
    members = [subject for _, matches in rules for subject in matches.values()]
    model = group if group and add else members[0]
    if odd := next((one for one in members if not can_be_added(one.unit, model.unit)), None):
        raise UsageError(
            f'"{odd.name}" is in {odd.unit or "no unit"} and "{model.name}" in {model.unit or "no unit"}, which '
            f"cannot be added. Leave one out{f', or add --where unit={model.unit}' * bool(model.unit)}."
        )
    wanted = [rule for rule, _ in rules]
    if group and not add and groups.has_rules(connection, group.id, wanted):
        return
    groups.add_rules(
        connection, group.id if group and add else _create(connection, name, rules, members), wanted
    )


def _create(connection: Connection, name: str, rules: list[_Matched], members: list[Subject]) -> int:
    kinds = {rule.kind for rule, _ in rules}
    kind = kinds.pop() if len(kinds) == 1 else "load" if "load" in kinds else "generation"
    ((unit, _),) = Counter(member.unit for member in members).most_common(1)
    ((timezone, _),) = Counter(member.timezone for member in members).most_common(1)
    return groups.create_group(connection, name, kind=kind, unit=unit, timezone=timezone)
