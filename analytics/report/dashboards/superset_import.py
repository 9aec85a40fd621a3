"""Put the dashboards into a running Superset, connected as a read-only login."""

import json
from functools import partial

import httpx

from analytics.errors import GridnightError, UsageError
from analytics.report.dashboards.superset import DATABASE_FILE, build_bundle
from analytics.store.database import Database
from analytics.store.dictionary import column_types, series_units
from analytics.store.readers import create_reader

READER = "gridnight_superset"
_COMMON_UNITS = {"W", "kW", "MW", "GW"}


def import_dashboards(
    database: Database, superset: str, user: str, password: str, *, database_address: str | None = None
) -> None:
    """`database_address` is HOST:PORT as Superset reaches the database, where that differs from here."""
    try:
        address = httpx.URL(superset)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or address.userinfo:
        raise UsageError("--superset is not a web address without a login. Write it as http://HOST:PORT.")
    try:
        with httpx.Client(base_url=address, timeout=300) as client:
            # First, since the reader's new password cuts off the dashboards of an earlier import.
            _log_in(client, user, password)
            reader = create_reader(database, READER, replace=True, address=database_address)
            with database.connect() as connection:
                units = sorted(_COMMON_UNITS | series_units(connection))
                bundle = build_bundle(reader.url, partial(column_types, connection), units)
            answer = client.post(
                "api/v1/assets/import/",
                files={"bundle": ("gridnight.zip", bundle, "application/zip")},
                data={"passwords": json.dumps({DATABASE_FILE: reader.password})},
            )
    except httpx.HTTPError as error:
        raise GridnightError(
            f"Superset at {superset} cannot be reached: {error}. Check that it runs, and check --superset."
        ) from None
    if not answer.is_success:
        cause = answer.text.replace(reader.password, "***")[:600]
        raise GridnightError(
            f"Superset refused the dashboards with status {answer.status_code}: {cause} "
            f"Check that {user} has the Admin role, and import again."
        )


def _log_in(client: httpx.Client, user: str, password: str) -> None:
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
