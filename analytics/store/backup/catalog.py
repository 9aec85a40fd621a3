"""Read from PostgreSQL's catalog what there is to back up, so that no list of tables is kept."""

from dataclasses import dataclass

from analytics.store.database import Connection, fetch_value
from analytics.store.schema import USERS_SCHEMA

# Partitions are read through their parent.
_RELATIONS = f"""
    WITH relation AS (
        SELECT c.oid, relkind, c.oid::regclass AS qualified,
            CASE nspname WHEN 'gridnight' THEN '' ELSE nspname || '.' END || relname AS name
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE nspname IN ('gridnight', '{USERS_SCHEMA}') AND NOT relispartition
            AND (nspname, relname) NOT IN (('gridnight', 'alembic_version'), ('gridnight', 'applied_sql'))
    ), attribute AS (
        SELECT name, qualified, a.*, format_type(atttypid, atttypmod) AS type,
            pg_get_expr(adbin, adrelid) AS expression, format('ALTER TABLE %s ALTER %I', qualified, attname) AS alter_it
        FROM relation JOIN pg_attribute a ON attrelid = relation.oid AND attnum > 0 AND NOT attisdropped
        LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
        WHERE relkind IN ('r', 'p')
    )
"""
_DEFINITIONS = """
    SELECT name, statement FROM (
        SELECT 1, oid, name, format('CREATE SEQUENCE %s INCREMENT %s MINVALUE %s MAXVALUE %s START %s',
            qualified, seqincrement, seqmin, seqmax, seqstart)
        FROM relation JOIN pg_sequence ON seqrelid = oid
        WHERE NOT EXISTS (SELECT FROM pg_depend WHERE objid = oid AND deptype = 'i')
        UNION ALL
        SELECT 2, attrelid, name, format('ALTER TABLE %s ADD %I %s GENERATED ALWAYS AS (%s) STORED',
            qualified, attname, type, expression)
        FROM attribute WHERE attgenerated <> ''
        UNION ALL
        SELECT 3, attrelid, name, alter_it || ' SET NOT NULL' FROM attribute WHERE attnotnull
        UNION ALL
        SELECT 4, attrelid, name, alter_it || ' SET DEFAULT ' || expression
        FROM attribute WHERE atthasdef AND attgenerated = ''
        UNION ALL
        SELECT 4, attrelid, name, CASE attidentity
            WHEN '' THEN format('ALTER SEQUENCE %s OWNED BY %s.%I', counter, qualified, attname)
            ELSE format('%s ADD GENERATED %s AS IDENTITY (SEQUENCE NAME %s)',
                alter_it, CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, counter) END
        FROM attribute, pg_get_serial_sequence(qualified::text, attname) counter WHERE counter IS NOT NULL
        UNION ALL
        SELECT CASE contype WHEN 'f' THEN 7 ELSE 5 END, c.oid, name,
            format('ALTER TABLE %s ADD CONSTRAINT %I %s', qualified, conname, pg_get_constraintdef(c.oid))
        FROM relation JOIN pg_constraint c ON conrelid = relation.oid WHERE contype IN ('c', 'f', 'p', 'u', 'x')
        UNION ALL
        SELECT CASE relkind WHEN 'm' THEN 9 ELSE 6 END, indexrelid, name, pg_get_indexdef(indexrelid)
        FROM relation JOIN pg_index ON indrelid = oid
        WHERE NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f')
        UNION ALL
        SELECT 8, oid, name, format('CREATE %sVIEW %s AS %s',
            CASE relkind WHEN 'm' THEN 'MATERIALIZED ' END, qualified, pg_get_viewdef(oid))
        FROM relation WHERE relkind IN ('v', 'm')
    ) found (step, made, name, statement) ORDER BY step, made
"""


@dataclass(frozen=True)
class Table:
    """`types` holds the columns that can be written. Binary COPY is portable only for PostgreSQL's own types."""

    types: dict[str, str]
    has_own_types: bool


def tables(connection: Connection) -> dict[str, Table]:
    rows = connection.execute(f"""
        {_RELATIONS}
        SELECT name, array_agg(attname::text ORDER BY attnum), array_agg(type ORDER BY attnum),
            bool_or(typnamespace <> 'pg_catalog'::regnamespace)
        FROM attribute JOIN pg_type ON pg_type.oid = atttypid WHERE attgenerated = '' GROUP BY name ORDER BY name
    """)
    return {name: Table(dict(zip(columns, types, strict=True)), own) for name, columns, types, own in rows}


def relation_names(connection: Connection) -> set[str]:
    return {name for (name,) in connection.execute(f"{_RELATIONS} SELECT name FROM relation")}


def sequences(connection: Connection) -> dict[str, int]:
    query = "SELECT name, pg_sequence_last_value(oid) FROM relation WHERE relkind = 'S'"
    return {name: last for name, last in connection.execute(_RELATIONS + query) if last is not None}


def definitions(connection: Connection) -> list[tuple[str, str]]:
    """Each statement, after the name of what it belongs to. Under an empty search path, all names are in full."""
    return connection.execute(_RELATIONS + _DEFINITIONS).fetchall()


def hypertables(connection: Connection) -> set[str]:
    query = """
        SELECT name FROM relation JOIN timescaledb_information.hypertables
            ON oid = to_regclass(quote_ident(hypertable_schema) || '.' || quote_ident(hypertable_name))
    """
    return {name for (name,) in connection.execute(_RELATIONS + query)}


def is_type(connection: Connection, name: str) -> bool:
    return bool(fetch_value(connection, "SELECT to_regtype(%s) IS NOT NULL", [name]))
