"""Let Superset's roles see the dashboards. Superset shows a dashboard to those who may read its database."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import httpx

from analytics.errors import GridnightError, UsageError
from analytics.report.dashboards.superset import DATABASE_ID


def find_roles(client: httpx.Client, names: Sequence[str]) -> list[int]:
    known = {role["name"]: role["id"] for role in _listed(client, "security/roles/")} if names else {}
    for name in names:
        if name not in known:
            raise UsageError(
                f'Superset has no role "{name}". Pass --role with one of {", ".join(sorted(known))}.'
            )
    return [known[name] for name in names]


def let_see(client: httpx.Client, roles: Sequence[int]) -> None:
    """Each role keeps the rights that it has."""
    access = _access_to_database(client) if roles else None
    for role in roles:
        path = f"api/v1/security/roles/{role}/permissions"
        held = [own["id"] for own in client.get(f"{path}/").raise_for_status().json()["result"]]
        if access not in held:
            client.post(path, json={"permission_view_menu_ids": [*held, access]}).raise_for_status()


def _access_to_database(client: httpx.Client) -> int:
    names = [
        f"[{own['database_name']}].(id:{own['id']})"
        for own in _listed(client, "database/")
        if own["uuid"] == DATABASE_ID
    ]
    for own in _listed(client, "security/permissions-resources/"):
        if own["permission"]["name"] == "database_access" and own["view_menu"]["name"] in names:
            return int(own["id"])
    raise GridnightError(
        "The dashboards are imported, but Superset has no right to give for them. Run superset init, and import again."
    )


def _listed(client: httpx.Client, path: str) -> Iterator[dict[str, Any]]:
    order = ",order_column:id,order_direction:asc" if path.startswith("security") else ""
    for page in count():
        answer = client.get(f"api/v1/{path}", params={"q": f"(page:{page},page_size:100{order})"})
        if not (found := answer.raise_for_status().json()["result"]):
            return
        yield from found
