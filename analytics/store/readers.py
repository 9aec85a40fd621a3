"""Logins for BI tools, which see the `bi` schema and nothing else."""

import re
import secrets
from dataclasses import dataclass, field
from urllib.parse import quote

from psycopg import sql

from analytics.errors import GridnightError, UsageError
from analytics.store.database import Connection, Database

_MARK = "A Gridnight reader."
_NAME = re.compile(r"(?!pg_|public$|none$)[a-z_][a-z0-9_]{0,62}")
_ADDRESS = re.compile(r"\[?([\w.-]+|(?<=\[)[0-9a-fA-F:]+)\]?:(\d{1,5})")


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
            create = "CREATE ROLE {0} LOGIN IN ROLE gridnight_reader; COMMENT ON ROLE {0} IS {1}"
            connection.execute(sql.SQL(create).format(role, _MARK))
        elif not replace:
            raise GridnightError(f"The reader {name} exists. Pass --new-password, or choose another name.")
        # Hashed here, so that the password reaches no log of the server.
        hashed = connection.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256")
        connection.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(role, hashed.decode()))
        for setting in ("search_path = bi", "default_transaction_read_only = on", "jit = off"):
            connection.execute(sql.SQL("ALTER ROLE {} SET {}").format(role, sql.SQL(setting)))
        server = connection.info
        host, port = (given[1], int(given[2])) if given else (server.host, server.port)
        return Reader(host, port, server.dbname, name, password)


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
