"""What the `bi` schema says of itself."""

from itertools import groupby

from analytics.store.database import Connection

_INTRODUCTION = """# Data dictionary

Every view and function of the `bi` schema, from the comments in the database. Written by
`gridnight db dictionary > docs/data-dictionary.md`.
"""
_SHORT_TYPES = {
    "timestamp with time zone": "timestamptz",
    "timestamp without time zone": "timestamp",
    "time without time zone": "time",
}


def data_dictionary(connection: Connection) -> str:
    """Markdown. A view with the very columns of an earlier one refers to that."""
    columns = connection.execute("""
        SELECT relname, obj_description(pg_class.oid, 'pg_class'), attname, atttypid::regtype::text,
            col_description(attrelid, attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0
        WHERE relnamespace = 'bi'::regnamespace AND relkind = 'v'
        ORDER BY replace(relname, 'latest_', '') COLLATE "C", length(relname), attnum
    """)
    parts, first_with = [_INTRODUCTION], dict[str, str]()
    for (view, summary), rows in groupby(columns, lambda row: row[:2]):
        table = "".join(
            f"| `{name}` | {_SHORT_TYPES.get(kind, kind)} | {(meaning or '').replace('|', '&#124;')} |\n"
            for *_, name, kind, meaning in rows
        )
        twin = first_with.setdefault(table, view)
        body = f"| Column | Type | Meaning |\n| --- | --- | --- |\n{table}"
        parts.append(
            f"## bi.{view}\n\n{summary}\n\n"
            + (body if twin == view else f"Its columns are those of `bi.{twin}`.\n")
        )
    functions = connection.execute("""
        SELECT proname, obj_description(oid, 'pg_proc'), pg_get_function_arguments(oid), pg_get_function_result(oid)
        FROM pg_proc WHERE pronamespace = 'bi'::regnamespace ORDER BY proname, pronargs
    """)
    for name, summary, arguments, result in functions:
        parts.append(f"## bi.{name}()\n\n{summary}\n\nTakes `{arguments}`. Returns `{result}`.\n")
    return "\n".join(parts)


def column_types(connection: Connection, query: str) -> dict[str, str]:
    """The SQL type of each column that a query gives."""
    columns = connection.execute(f"SELECT * FROM ({query}) described LIMIT 0".encode()).description or []
    types = connection.execute(
        "SELECT unnest(%s::oid[])::regtype::text", [[column.type_code for column in columns]]
    )
    return {column.name: kind for column, (kind,) in zip(columns, types, strict=True)}


def series_units(connection: Connection) -> set[str]:
    return {
        unit for (unit,) in connection.execute("SELECT DISTINCT unit FROM bi.series WHERE unit IS NOT NULL")
    }
