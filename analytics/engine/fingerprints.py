"""Settings as an input: which units a change of them makes stale."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, ValidationError

from analytics.engine.digest import digest
from analytics.engine.options import OPTION_KEYS, SubjectOptions, section_of
from analytics.registry import JOBS, JobEntry
from analytics.store.database import Connection
from analytics.store.ledger import Period, last_defaults, lock_ledger, mark_settings_changed, save_defaults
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
    own = {key: value for key, value in section_of(entry.section, values).items() if key != "enabled"}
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


def changed_periods(
    subjects: Iterable[tuple[Subject, Subject]], defaults: tuple[Values, Values]
) -> Iterator[Period]:
    """The units whose settings differ. Each pair is before and after."""
    for pair in subjects:
        for entry in (entry for entry in JOBS.values() if entry.subject == pair[0].kind):
            before, after = (
                fingerprint(entry, subject, site, observed_weather=False)
                for subject, site in zip(pair, defaults, strict=True)
            )
            if before != after:
                yield Period(pair[0].id, entry.name, date.min, date.max)


def adopt_defaults(connection: Connection, defaults: Values) -> None:
    """The site's settings are a file, so only a run can find that they changed."""
    plain = json.loads(json.dumps(dict(defaults), default=str))
    if last_defaults(connection) == plain:
        return
    with connection.transaction():
        lock_ledger(connection, alone=True)
        if (earlier := last_defaults(connection)) is not None:
            subjects = [(subject, subject) for subject in list_subjects(connection)]
            mark_settings_changed(connection, list(changed_periods(subjects, (earlier, plain))))
        save_defaults(connection, plain)
