"""Put the dashboards into a running Superset, connected as a read-only login."""

import html
import json
import logging
import re
import secrets
from collections.abc import Sequence
from functools import partial

import httpx

from analytics.errors import GridnightError, UsageError
from analytics.report.dashboards import superset_access
from analytics.report.dashboards.superset import DATABASE_FILE, build_bundle, connection_bundle
from analytics.store.database import Database
from analytics.store.dictionary import column_types, series_units
from analytics.store.readers import Reader, create_reader, remove_reader

READER = "gridnight_superset"
_COMMON_UNITS = {"W", "kW", "MW", "GW"}

log = logging.getLogger(__name__)


def import_dashboards(
    database: Database,
    superset: str,
    user: str,
    password: str,
    *,
    database_address: str | None = None,
    roles: Sequence[str] = (),
) -> None:
    """`database_address` is HOST:PORT as Superset reaches the database, where that differs from here.

    Superset's `roles` get to see the dashboards. A refusal leaves those of an earlier import working.
    """
    try:
        address = httpx.URL(superset)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.userinfo:
        raise UsageError("--superset is not a web address without a login. Write it as http://HOST:PORT.")
    try:
        with httpx.Client(base_url=address, timeout=300) as client:
            log_in(client, user, password)
            viewers = superset_access.find_roles(client, roles)
            _replace_dashboards(client, database, database_address)
            superset_access.let_see(client, viewers)
            _warn_without_templates(client)
    except httpx.HTTPStatusError as error:
        raise GridnightError(
            f"Superset answered {error.request.url.path} with status {error.response.status_code}. Check that {user} "
            "has the Admin role. If FAB_ADD_SECURITY_API is off, pass --admins-only and give access by hand."
        ) from None
    except httpx.HTTPError as error:
        raise GridnightError(
            f"Superset at {superset} cannot be reached: {error}. Check that it runs, and check --superset."
        ) from None


def _replace_dashboards(client: httpx.Client, database: Database, address: str | None) -> None:
    """All that can be refused is done with a trial login, so the reader keeps its password until Superset has left it.

    If an answer is lost, Superset may be on the trial login, which then stays.
    """
    with database.connect() as connection:
        trial = create_reader(database, f"{READER}_{secrets.token_hex(4)}", address=address)
        try:
            _check_connection(client, trial)
            units = sorted(_COMMON_UNITS | series_units(connection))
            bundle = build_bundle(trial.url, partial(column_types, connection), units)
        except BaseException:
            remove_reader(database, trial.user)
            raise
    answer = _send(client, bundle, trial)
    if not answer.is_success:
        if answer.status_code not in (httpx.codes.BAD_GATEWAY, httpx.codes.GATEWAY_TIMEOUT):
            remove_reader(database, trial.user)
        raise GridnightError(
            f"Superset refused the dashboards with status {answer.status_code}: {_cause(answer, trial)} "
            "Check that --user has the Admin role, and import again."
        )
    reader = create_reader(database, READER, replace=True, address=address)
    if _send(client, connection_bundle(reader.url), reader).is_success:
        remove_reader(database, trial.user)
    else:
        log.warning("Superset did not take the login %s, and goes on with %s.", READER, trial.user)


def _check_connection(client: httpx.Client, reader: Reader) -> None:
    answer = client.post("api/v1/database/test_connection/", json={"sqlalchemy_uri": reader.url})
    if answer.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        raise GridnightError(
            "Superset does not let this user add a database. Pass a --user with the Admin role."
        )
    if not answer.is_success:
        raise GridnightError(
            f"Superset cannot connect to the database at {reader.host}:{reader.port}: {_cause(answer, reader)} "
            "Pass --database-address HOST:PORT, as seen from Superset's machine. Nothing was changed."
        )


def _send(client: httpx.Client, bundle: bytes, reader: Reader) -> httpx.Response:
    return client.post(
        "api/v1/assets/import/",
        files={"bundle": ("gridnight.zip", bundle, "application/zip")},
        data={"passwords": json.dumps({DATABASE_FILE: reader.password})},
    )


def _cause(answer: httpx.Response, reader: Reader) -> str:
    try:
        text = " ".join(own["message"] for own in answer.json()["errors"])
    except (ValueError, KeyError, TypeError):
        text = answer.text
    text = re.sub(
        r"\(builtins\.NoneType\) None|\[SQL: |\(psycopg2\.\w+\)|\(Background on [^)]*\)\]?", "", text
    )
    return " ".join(text.replace(reader.password, "***").split())[:600]


def _warn_without_templates(client: httpx.Client) -> None:
    """Superset's pages carry its feature flags."""
    page = html.unescape(client.get("login/", follow_redirects=True).text)
    if '"ENABLE_TEMPLATE_PROCESSING": false' in page:
        log.warning(
            "In this Superset, a chart whose filters are cleared, or that is opened alone, mixes all series. "
            'To stop that, set FEATURE_FLAGS = {"ENABLE_TEMPLATE_PROCESSING": True} in its superset_config.py.'
        )


def log_in(client: httpx.Client, user: str, password: str) -> None:
    answer = client.post(
        "api/v1/security/login", json={"username": user, "password": password, "provider": "db"}
    )
    if answer.status_code == httpx.codes.UNAUTHORIZED:
        raise GridnightError(
            f"Superset refused the login of {user}. Check --user and SUPERSET_ADMIN_PASSWORD."
        )
    try:
        client.headers["Authorization"] = f"Bearer {answer.json()['access_token']}"
        answer = client.get("api/v1/security/csrf_token/")
        client.headers.update({"X-CSRFToken": answer.json()["result"], "Referer": str(client.base_url)})
    except (ValueError, KeyError, TypeError):
        raise GridnightError(
            f"{answer.url} answered with status {answer.status_code}, and not as Superset does. Check --superset."
        ) from None
