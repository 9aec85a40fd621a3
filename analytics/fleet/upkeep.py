"""Rename, merge, retire and remove, exclude periods, and undo."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

from analytics.engine.fingerprints import changing_settings
from analytics.errors import UsageError
from analytics.fleet.generators import named_outright
from analytics.fleet.groups import regroup
from analytics.fleet.references import NAMING_KEYS, SINGLE_NAMES, with_name_replaced
from analytics.registry import JOBS
from analytics.store import upkeep
from analytics.store.batches import Batch, lock_loads, open_batch
from analytics.store.database import Connection, Database
from analytics.store.groups import groups_of
from analytics.store.ledger import lock_ledger
from analytics.store.series import lock_series
from analytics.store.subjects import (
    find_subject,
    list_subjects,
    lock_settings,
    require_subject,
    rewrite_settings,
    settings_with,
)
from analytics.store.undo import undo_batch
from analytics.subjects import Subject, can_be_added, check_name

MAX_REASON_LENGTH = 1000


@dataclass(frozen=True)
class Removal:
    """What goes with a subject: rows by table, its place in `groups`, and its name in the settings of `named_by`."""

    subject: Subject
    rows: dict[str, int]
    groups: list[str]
    named_by: list[str]


@contextmanager
def _alone_with(database: Database, *names: str) -> Iterator[tuple[Connection, list[Subject]]]:
    """A transaction in which nothing else changes these subjects, and no unit commits."""
    with database.connect() as connection, connection.transaction():
        lock_settings(connection)
        subjects = [require_subject(connection, name) for name in names]
        lock_loads(connection, subjects[0].kind)
        lock_series(connection, [subject.id for subject in subjects], groups_too=True)
        lock_ledger(connection, alone=True)
        yield connection, subjects


def _references(connection: Connection, old: str, new: str | None) -> list[tuple[int, str, object, object]]:
    """Each subject and key that names `old`, with its value before and after."""
    return [
        (subject_id, key, value, changed)
        for subject_id, key, value in settings_with(connection, list(NAMING_KEYS), old)
        if (changed := with_name_replaced(key, value, old, new)) != value
    ]


def _follow(connection: Connection, old: str, new: str | None, *, same_meaning: bool = False) -> None:
    references = _references(connection, old, new)
    if new and "," in new and any(key not in SINGLE_NAMES for _, key, *_ in references):
        raise UsageError(f'Settings list "{old}" among others, so its new name cannot have a comma.')
    with changing_settings(connection, [subject for subject, *_ in references], keep_issues=same_meaning):
        rewrite_settings(connection, references)
    if new and (networks := list(named_outright(connection, old, new))):
        if "," in new or "*" in new:
            raise UsageError(f'A generator follows "{old}", so its new name cannot have a comma or a star.')
        with changing_settings(connection, [network for network, *_ in networks]):
            rewrite_settings(connection, networks)


def rename(database: Database, old: str, new: str) -> None:
    """Its readings, results and groups stay with it, and settings that name it follow."""
    with _alone_with(database, old) as (connection, (subject,)):
        if taken := find_subject(connection, check_name(new)):
            raise UsageError(
                f'"{new}" is a {taken.kind} already. Choose another name, or join the two with `gridnight merge`.'
            )
        upkeep.pin_memberships(connection, subject.id, subject.id)
        upkeep.rename_subject(connection, subject, new)
        _follow(connection, old, new, same_meaning=True)
        regroup(connection)


def merge(database: Database, old: str, into: str) -> Batch:
    """Give `into` the history of the meter that it replaced, and remove that one."""
    with _alone_with(database, old, into) as (connection, (source, target)):
        _check_mergeable(source, target)
        upkeep.pin_memberships(connection, source.id, target.id)
        archived = [(job.name, table) for job in JOBS.values() if job.issues for table in job.load().archived]
        with open_batch(connection, "merge", f"merge of {old} into {into}") as batch:
            with changing_settings(connection, [target.id]):
                upkeep.move_readings(batch, source, target, archived)
            _follow(connection, old, into, same_meaning=True)
            upkeep.delete_subject(connection, source)
            regroup(connection)
    return batch


def _check_mergeable(source: Subject, target: Subject) -> None:
    if source.id == target.id:
        raise UsageError(f'"{source.name}" cannot be merged into itself. Name the meter that replaced it.')
    for subject in (source, target):
        if subject.kind != "series" or subject.is_group:
            kind = "group" if subject.is_group else subject.kind
            raise UsageError(
                f'"{subject.name}" is a {kind}. Only series with readings of their own can be merged.'
            )
    if source.series_kind != target.series_kind or not can_be_added(source.unit, target.unit):
        raise UsageError(
            f'"{source.name}" is {source.series_kind} in {source.unit or "no unit"}, and "{target.name}" is '
            f"{target.series_kind} in {target.unit or 'no unit'}. Only series that measure the same can be merged."
        )


def retire(database: Database, name: str, first: date | None) -> None:
    """From that day no job runs on it, nothing misses its data, and it is in no group. None puts it back in service."""
    with _alone_with(database, name) as (connection, (subject,)):
        if subject.is_group:
            raise UsageError(f'"{name}" is a group. Retire its members, or remove it.')
        if first != subject.retired_from:
            jobs = [job for job in JOBS.values() if job.subject == subject.kind]
            tables = [(job.name, table) for job in jobs for table in job.load().tables]
            upkeep.retire_subject(connection, subject, first, tables)
            regroup(connection, [subject.id])


def plan_removal(database: Database, name: str) -> Removal:
    with database.snapshot() as connection:
        subject = require_subject(connection, name)
        referrers = list_subjects(connection, ids=[own for own, *_ in _references(connection, name, None)])
        rows = upkeep.count_rows(connection, subject)
        return Removal(subject, rows, groups_of(connection, subject.id), [own.name for own in referrers])


def remove(database: Database, name: str) -> None:
    """Delete a subject with all its data and results. It cannot be undone."""
    with _alone_with(database, name) as (connection, (subject,)):
        _follow(connection, name, None)
        upkeep.delete_subject(connection, subject)


def exclude(database: Database, name: str, start: datetime, end: datetime, reason: str) -> Batch:
    """Leave [start, end) out of training and scores. Undoing the batch takes it back."""
    if end <= start:
        raise UsageError(f"--to {end:%Y-%m-%d %H:%M} is not after --from {start:%Y-%m-%d %H:%M}. Swap them.")
    if not reason.strip() or len(reason) > MAX_REASON_LENGTH or "\0" in reason:
        raise UsageError(f"--reason needs 1 to {MAX_REASON_LENGTH:,} characters. Say what happened.")
    with database.connect() as connection, open_batch(connection, "exclusion", reason) as batch:
        upkeep.write_exclusion(batch, require_subject(connection, name, "series"), start, end, reason)
    return batch


def undo(database: Database, batch: int) -> str:
    """Take back a batch of any kind, and return its source."""
    with database.connect() as connection, connection.transaction():
        lock_settings(connection)
        return undo_batch(connection, batch, watch_settings=partial(changing_settings, connection))
