"""Logins for BI tools, which see the `bi` schema and nothing else."""

import logging
import re
import secrets
from dataclasses import dataclass, field
from urllib.parse import quote

import psycopg
from psycopg import sql

from analytics.errors import GridnightError, UsageError
from analytics.store.database import Connection, Database, fetch_value

log = logging.getLogger(__name__)

_MARK = "A Gridnight reader."
_NAME = re.compile(r"(?!pg_|public$|none$)[a-z_][a-z0-9_]{0,62}")
_ADDRESS = re.compile(r"\[?([\w.-]+|(?<=\[)[0-9a-fA-F:]+)\]?:(\d{1,5})")
_LARGE_OBJECT_MAKERS = "lo_create(oid), lo_creat(integer), lo_from_bytea(oid, bytea)"


@dataclass(frozen=True)
class Reader:
    host: str
    port: int
    database: str
    user: str
    password: str = field(repr=False)

    @property
    def url(self) -> str:
        login = f"postgresql://{self.user}:{quote(self.password, safe='')}"
        if self.host.startswith("/"):
            return f"{login}@/{quote(self.database)}?host={quote(self.host)}&port={self.port}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{login}@{host}:{self.port}/{quote(self.database)}"


def create_reader(
    database: Database,
    name: str,
    password: str | None = None,
    *,
    replace: bool = False,
    address: str | None = None,
) -> Reader:
    """Create the login, or with `replace` give an existing reader a new password.

    `address` is the HOST:PORT to report, for a tool that reaches the server by another name.
    """
    given = _ADDRESS.fullmatch(address or "")
    if address and not given:
        raise UsageError(f'"{address}" is not the address of a database. Write it as HOST:PORT.')
    password, role = password or secrets.token_hex(16), sql.Identifier(name)
    with database.connect() as connection, connection.transaction():
        if not _is_reader(connection, name):
            connection.execute(
                sql.SQL("CREATE ROLE {0} LOGIN; COMMENT ON ROLE {0} IS {1}").format(role, _MARK)
            )
        elif not replace:
            raise GridnightError(f"The reader {name} exists. Pass --new-password, or choose another name.")
        _let_read(connection, role)
        _warn_if_unconfined(connection, name)
        # Hashed here, so that the password reaches no log of the server.
        hashed = connection.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256")
        connection.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(role, hashed.decode()))
        for setting in ("search_path = bi", "default_transaction_read_only = on", "jit = off"):
            connection.execute(sql.SQL("ALTER ROLE {} SET {}").format(role, sql.SQL(setting)))
        server = connection.info
        host, port = (given[1], int(given[2])) if given else (server.host, server.port)
        return Reader(host, port, server.dbname, name, password)


def _let_read(connection: Connection, login: sql.Identifier) -> None:
    """Roles belong to the whole server. If another owner made `gridnight_reader`, this database gets its own."""
    try:
        with connection.transaction():
            connection.execute(sql.SQL("GRANT gridnight_reader TO {}").format(login))
        return
    except (psycopg.errors.InsufficientPrivilege, psycopg.errors.UndefinedObject):
        group = fetch_value(
            connection,
            "SELECT 'gridnight_reader_' || oid FROM pg_database WHERE datname = current_database()",
        )
    if not fetch_value(connection, "SELECT to_regrole(%s)", [group]):
        connection.execute(f"CREATE ROLE {group}")
    grants = f"""
        GRANT USAGE ON SCHEMA bi TO {group};
        GRANT SELECT ON ALL TABLES IN SCHEMA bi TO {group};
        ALTER DEFAULT PRIVILEGES IN SCHEMA bi GRANT SELECT ON TABLES TO {group};
        GRANT {group} TO {{}}
    """
    connection.execute(sql.SQL(grants).format(login))


def confine_readers(administrator: Connection) -> None:
    """Take away the two ways in which PostgreSQL lets any login fill the disk. It takes a superuser."""
    administrator.execute(_confining(administrator))


def _confining(connection: Connection) -> str:
    database = sql.Identifier(connection.info.dbname).as_string()
    return (
        f"REVOKE TEMPORARY ON DATABASE {database} FROM PUBLIC; "
        f"REVOKE EXECUTE ON FUNCTION {_LARGE_OBJECT_MAKERS} FROM PUBLIC"
    )


def _warn_if_unconfined(connection: Connection, name: str) -> None:
    """On a server that is not ours, other applications may need these rights, so they are not taken unasked."""
    query = """
        SELECT has_database_privilege(%(name)s, current_database(), 'TEMPORARY')
            OR has_function_privilege(%(name)s, 'lo_create(oid)', 'EXECUTE')
    """
    if fetch_value(connection, query, {"name": name}):
        log.warning(
            "Any login can create temporary tables or large objects in this database. "
            "To stop that, have an administrator run there: %s",
            _confining(connection),
        )


def remove_reader(database: Database, name: str) -> None:
    with database.connect() as connection:
        if not _is_reader(connection, name):
            raise UsageError(f"There is no reader {name}.")
        connection.execute(sql.SQL("DROP ROLE {}").format(sql.Identifier(name)))


def _is_reader(connection: Connection, name: str) -> bool:
    """False if the name is free. Any other role is refused, so that none loses its password by a slip."""
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"{name[:70]!r} cannot name a reader. Use small letters, digits and _, as in power_bi."
        )
    query = "SELECT shobj_description(oid, 'pg_authid') FROM pg_roles WHERE rolname = %s"
    row = connection.execute(query, [name]).fetchone()
    if row not in (None, (_MARK,)):
        raise UsageError(
            f"{name} is a database role, but not one of Gridnight's readers. Choose another name."
        )
    return row is not None
