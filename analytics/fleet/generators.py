"""Keep a network's generator on its series when that series' name stops matching a pattern."""

import re
from collections.abc import Iterator

from analytics.store.database import Connection
from analytics.store.networks import version_on
from analytics.store.subjects import list_subjects, settings_with

KEY = "grid.generators"


def named_outright(connection: Connection, old: str, new: str) -> Iterator[tuple[int, str, object, object]]:
    """Each network whose patterns found `old`, with its setting before and after."""
    for network_id, _, value in settings_with(connection, [KEY], "*"):
        items = [item.strip() for item in (value.split(",") if isinstance(value, str) else value)]
        changed = list(items)
        for pattern in (item for item in items if "*" in item):
            match = re.fullmatch("(.+)".join(map(re.escape, pattern.split("*"))), old)
            if match and match[1] in (generators := _generators(connection, network_id)):
                if not any(item.partition(":")[0].strip() == match[1] for item in changed):
                    changed.append(f"{match[1]}:{new}")
                others = [pattern.replace("*", name) for name in generators if name != match[1]]
                if not list_subjects(connection, names=others):
                    changed.remove(pattern)  # one that finds nothing is refused
        if changed != items:
            yield network_id, KEY, value, ",".join(changed)


def _generators(connection: Connection, network_id: int) -> list[str]:
    from analytics.methods.grid.case_checks import checked_case

    version = version_on(connection, list_subjects(connection, ids=[network_id])[0])
    return list(checked_case(version.fields).generator_names) if version else []
