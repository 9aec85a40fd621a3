"""The options that earlier files were read with."""

from typing import Any

from analytics.store.database import Connection

_MOST_TRIED = 20


def stated_for_tables(connection: Connection, name: str | None) -> list[dict[str, Any]]:
    """Each distinct set of table options that came with this --name, those of the latest data first."""
    query = """
        SELECT read_options #> '{table,options}' FROM series
        WHERE read_options ? 'table' AND read_options #>> '{table,name}' IS NOT DISTINCT FROM %s
        GROUP BY 1 ORDER BY max(last_time) DESC NULLS LAST LIMIT %s
    """
    return [options for (options,) in connection.execute(query, [name, _MOST_TRIED])]
