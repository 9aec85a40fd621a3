"""Settings as an input: which units a change of them makes stale."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ValidationError

from analytics.engine.digest import digest
from analytics.engine.options import OPTION_KEYS, SubjectOptions, section_of
from analytics.registry import JOBS, JobEntry
from analytics.store.database import Connection
from analytics.store.ledger import (
    Period,
    carry_issues_over,
    last_defaults,
    lock_ledger,
    mark_settings_changed,
    save_defaults,
)
from analytics.store.subjects import list_subjects
from analytics.subjects import Subject

Values = Mapping[str, Any]


def fingerprint(entry: JobEntry, subject: Subject, defaults: Values, *, observed_weather: bool) -> str:
    """Changes when the meaning of a setting that the job reads does, whatever its spelling or its source."""
    return fingerprints(entry, subject, defaults, observed_weather=observed_weather)[0]


def fingerprints(
    entry: JobEntry, subject: Subject, defaults: Values, *, observed_weather: bool
) -> tuple[str, str]:
    """The fingerprint, and the one that release 0.1.0 stored for these settings, which went by their spelling."""
    values = {**defaults, **subject.settings}
    unread = ("enabled", *entry.ignores)
    own = {key: value for key, value in section_of(entry.section, values).items() if key not in unread}
    shared = {key: values[key] for key in OPTION_KEYS[subject.kind] if key in values and key in entry.options}
    spelling = json.dumps([own, shared], default=str) if own or shared else "[{}, {}]"
    return _fingerprints(entry, spelling, observed_weather and entry.reads_observed_weather)


@lru_cache(4096)
def _fingerprints(entry: JobEntry, spelling: str, observed_weather: bool) -> tuple[str, str]:
    own, shared = json.loads(spelling)
    # Most subjects set nothing, and for them the job need not be imported.
    meaning = [own and _meaning(entry.load().settings, own), _meaning(SubjectOptions, shared)]
    return digest([*meaning, observed_weather]), digest([own, shared, observed_weather])


def _meaning(model: type[BaseModel], values: Values) -> Values:
    try:
        return model.model_validate(values).model_dump(mode="json", exclude_defaults=True)
    except ValidationError:
        return values  # the unit will fail, and say why


def _changes(
    subjects: Iterable[tuple[Subject, Subject]], defaults: tuple[Values, Values]
) -> Iterator[tuple[Period, tuple[str, str], str]]:
    """The units whose settings differ, with their fingerprints before and after. Each pair is before and after."""
    for pair in subjects:
        firsts = sorted({date.min, *(first for subject in pair for first, _ in subject.timeline)})
        for first, until in pairwise([*firsts, date.max]):
            old, new = (subject.on(first) for subject in pair)
            for entry in _concerned(
                old.kind, {**defaults[0], **old.settings}, {**defaults[1], **new.settings}
            ):
                before = fingerprints(entry, old, defaults[0], observed_weather=False)
                after = fingerprint(entry, new, defaults[1], observed_weather=False)
                if before[0] != after:
                    yield Period(old.id, entry.name, first, until), before, after


def _concerned(kind: str, old: Values, new: Values) -> Iterator[JobEntry]:
    keys = {key.rpartition(".")[0] or key for key in {*old, *new} if old.get(key) != new.get(key)}
    return (
        job
        for job in JOBS.values()
        if job.subject == kind and not keys.isdisjoint([job.section, *job.options])
    )


@contextmanager
def changing_settings(
    connection: Connection,
    subject_ids: Sequence[int],
    defaults: Values | None = None,
    *,
    keep_issues: bool = False,
) -> Iterator[None]:
    """Around a change to these subjects' settings: makes the units that it concerns stale.

    With `keep_issues` it is no reason to replace an issue.
    """
    before = list_subjects(connection, ids=subject_ids)
    yield
    after = {subject.id: subject for subject in list_subjects(connection, ids=subject_ids)}
    site = last_defaults(connection) or defaults or {}
    changes = list(_changes(((old, after[old.id]) for old in before), (site, site)))
    mark_settings_changed(connection, [period for period, *_ in changes])
    if keep_issues:
        carry_issues_over(
            connection,
            [(period.subject_id, period.job, old, new) for period, olds, new in changes for old in olds],
        )


def adopt_defaults(connection: Connection, defaults: Values) -> None:
    """The site's settings are a file, so only a run can find that they changed."""
    plain = json.loads(json.dumps(dict(defaults), default=str))
    if last_defaults(connection) == plain:
        return
    with connection.transaction():
        lock_ledger(connection, alone=True)
        if (earlier := last_defaults(connection)) is not None:
            subjects = [(subject, subject) for subject in list_subjects(connection)]
            mark_settings_changed(connection, [period for period, *_ in _changes(subjects, (earlier, plain))])
        save_defaults(connection, plain)
