"""Check, store and resolve per-subject settings. A subject's own override the site's."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from analytics.engine.fingerprints import changing_settings
from analytics.engine.options import OPTION_KEYS, JobSettings, SubjectOptions, section_of
from analytics.errors import UsageError
from analytics.registry import JOBS, JobEntry
from analytics.settings import FILE_NAME, explain
from analytics.store.database import Connection, Database
from analytics.store.groups import resolve_members
from analytics.store.selection import select_subjects
from analytics.store.subjects import (
    find_subject,
    list_subjects,
    lock_settings,
    require_subject,
    save_settings,
)
from analytics.subjects import Subject

Model = TypeVar("Model", bound=BaseModel)
Values = Mapping[str, Any]
_BOOLEAN = TypeAdapter(bool)


def set_subject(
    database: Database, name: str, changes: Values, defaults: Values | None = None
) -> dict[str, Any]:
    """Check and store settings, all or none, and return all that the subject now has. "" removes a key."""
    with database.connect() as connection:
        require_subject(connection, name)
    return dict(set_subjects(database, [name], {}, changes, defaults)[0].settings)


def set_subjects(
    database: Database,
    only: Sequence[str],
    where: Mapping[str, str],
    changes: Values,
    defaults: Values | None = None,
) -> list[Subject]:
    """The same for all that these names, patterns and values select. Returns them as they now are."""
    stored = {key: None if value == "" else value for key, value in changes.items()}
    with database.connect() as connection, connection.transaction():
        lock_settings(connection)
        subjects = select_subjects(connection, only, where)
        # A pattern may also catch subjects of a kind that has no such keys.
        kinds = {kind for kind in OPTION_KEYS if all(is_setting(key, kind) for key in stored)}
        subjects = [subject for subject in subjects if subject.kind in kinds] or subjects
        check = SettingsCheck(connection, defaults or {})
        for subject in subjects:
            check(subject, stored)
        ids = [subject.id for subject in subjects]
        if stored:
            with changing_settings(connection, ids, defaults):
                save_settings(connection, ids, stored)
            resolve_members(connection, None if "metered_by" in stored else ids)
        return list_subjects(connection, ids=ids)


class SettingsCheck:
    """Refuses changes that a subject cannot take. Series that would come out alike are checked once."""

    def __init__(self, connection: Connection, defaults: Values) -> None:
        self._defaults = defaults
        self._context = {"find_subject": cache(partial(find_subject, connection)), "connection": connection}
        self._passed: set[str] = set()

    def __call__(self, subject: Subject, changes: Values) -> None:
        own = {key: value for key, value in {**subject.settings, **changes}.items() if value is not None}
        is_meter = subject.kind == "series" and not subject.is_group
        case = repr([None if is_meter else subject.id, own, list(changes)])
        if case in self._passed:
            return
        for key in own.keys() & changes.keys():
            _check_key(key, subject.kind, f"A {subject.kind}")
        _check_sections({**self._defaults, **own}, changes, self._context | {"subject": subject})
        self._passed.add(case)


def is_setting(key: str, kind: str) -> bool:
    """Whether the key belongs to such a subject's settings, rightly spelt after its dot or not."""
    return key.rpartition(".")[0] in _models(kind) or key in OPTION_KEYS[kind]


def check_defaults(defaults: Values) -> None:
    """Refuse a wrong site-wide setting once, before it fails every unit."""
    for key in defaults:
        _check_key(key, None, FILE_NAME)
    _check_sections(defaults, defaults, {"subject": None})


def job_settings(entry: JobEntry, subject: Subject, defaults: Values) -> JobSettings:
    return _validate(entry.load().settings, entry.section, {**defaults, **subject.settings})


def subject_options(subject: Subject, defaults: Values) -> SubjectOptions:
    return _validate(SubjectOptions, "", {**defaults, **subject.settings})


def is_enabled(entry: JobEntry, subject: Subject, defaults: Values, *, named: bool) -> bool:
    """Whether a job runs on a subject. `named` says that the caller asked for the job by name."""
    if subject.kind != entry.subject:
        return False
    if entry.asked_by and not subject.settings.get(entry.asked_by, defaults.get(entry.asked_by)):
        return False
    key = f"{entry.section}.enabled"
    if key in subject.settings:
        return _BOOLEAN.validate_python(subject.settings[key])
    return entry.suits(subject) and (named or _BOOLEAN.validate_python(defaults.get(key, not entry.opt_in)))


def is_turned_off(entry: JobEntry, subject: Subject) -> bool:
    """Whether the subject's own settings forbid the job."""
    return not _BOOLEAN.validate_python(subject.settings.get(f"{entry.section}.enabled", True))


def _models(kind: str | None) -> dict[str, JobEntry]:
    return {entry.section: entry for entry in JOBS.values() if kind in (None, entry.subject)}


def _check_key(key: str, kind: str | None, holder: str) -> None:
    section, _, name = key.rpartition(".")
    sections = _models(kind)
    if section in sections:
        known = [f"{section}.{field}" for field in sections[section].load().settings.model_fields]
    else:
        known = [*(OPTION_KEYS[kind] if kind else SubjectOptions.model_fields), *(f"{s}.*" for s in sections)]
    if key not in known or name == "*":
        close = difflib.get_close_matches(key, known, n=1, cutoff=0.8)
        cure = f"Did you mean {close[0]}?" if close else f"It takes {', '.join(known)}."
        raise UsageError(f'{holder} has no setting "{key}". {cure}')


def _check_sections(values: Values, changed: Values, context: dict[str, Any]) -> None:
    sections = _models(None)
    for section in {key.rpartition(".")[0] for key in changed} & {"", *sections}:
        _validate(sections[section].load().settings if section else SubjectOptions, section, values, context)


def _validate(
    model: type[Model], section: str, values: Values, context: dict[str, Any] | None = None
) -> Model:
    try:
        return model.model_validate(section_of(section, values), context=context)
    except ValidationError as error:
        raise UsageError(f"Setting {explain(error, f'{section}.' if section else '')}") from None
