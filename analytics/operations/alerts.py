"""Tell the webhook about failures and severe findings, once each."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from html import escape
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

from analytics.days import last_ended_day
from analytics.errors import GridnightError
from analytics.operations.health import expected_night, stale_inputs
from analytics.settings import Settings
from analytics.store.alerts import Alert, raise_alerts, raise_from_results, sending
from analytics.store.database import Database

LOOK_BACK = timedelta(days=7)
LINES_SHOWN, ALERTS_SENT = 20, 1000
TIMEOUT_SECONDS = 20


class WebhookError(GridnightError):
    """The alerts were not accepted. They stay for the next try."""


class _NoRedirects(HTTPRedirectHandler):
    """A followed redirect would turn the POST into a GET, and lose the alerts."""

    def redirect_request(self, *_: object) -> None:
        return None


def notify(
    database: Database, settings: Settings, *, night: date | None = None, also: Sequence[Alert] = ()
) -> int:
    """Raise what is new, send what is unsent, and return how many alerts went out.

    Inputs are judged at `night`, by default the latest whose run should be over.
    """
    now = datetime.now(UTC)
    with database.connect() as connection:
        stale = [
            Alert(
                f"stale_input:{found.subject}:{found.data_until.isoformat()}",
                "stale_input",
                found.subject,
                None,
                f"{found.subject} has had no data since {found.data_until:%Y-%m-%d %H:%M} UTC",
            )
            for found in stale_inputs(connection, settings, night or expected_night(settings, now))
            if not found.retired
        ]
        raise_alerts(connection, [*also, *stale])
        raise_from_results(connection, last_ended_day(now, settings.schedule_zone) - LOOK_BACK)
        if not settings.alerts.webhook_url:
            return 0
        with sending(connection) as alerts:
            post(settings, alerts)
    return len(alerts)


def post(settings: Settings, alerts: Sequence[Alert]) -> None:
    """One message, whose `text` suits chat webhooks. The address is a secret, and is in no error."""
    if not (alerts and settings.alerts.webhook_url):
        return
    # Chat services read <...> as a mention or a link.
    lines = [escape(alert.message, quote=False)[:300] for alert in alerts[:LINES_SHOWN]]
    if len(alerts) > LINES_SHOWN:
        lines.append(f"... and {len(alerts) - LINES_SHOWN:,} more, in bi.alerts")
    body = {
        "text": "\n".join([f"Gridnight: {len(alerts):,} new alert(s)", *lines]),
        "count": len(alerts),
        "alerts": [asdict(alert) for alert in alerts[:ALERTS_SENT]],
    }
    try:
        url = settings.alerts.webhook_url.get_secret_value()
        request = Request(url, json.dumps(body, default=str).encode(), {"Content-Type": "application/json"})
        build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        cause = (
            f"HTTP {error.code}"
            if isinstance(error, HTTPError)
            else type(getattr(error, "reason", error)).__name__
        )
        raise WebhookError(
            f"The webhook did not take the alerts ({cause}). Check alerts.webhook_url."
        ) from None
