"""Where alerts go: the webhook, and the services that Apprise knows. An address is a secret, and is in no error."""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from html import escape
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

from pydantic import SecretStr

from analytics.errors import GridnightError
from analytics.settings import Settings
from analytics.store.alerts import Alert

LINES_SHOWN, LINE_LENGTH, ALERTS_SENT = 20, 300, 1000
TIMEOUT_SECONDS = 20


class WebhookError(GridnightError):
    """The alerts were not accepted. They stay for the next try."""


@dataclass(frozen=True)
class Receiver:
    setting: str
    url: SecretStr
    deliver: Callable[["Receiver", Sequence[Alert]], None]

    @property
    def mark(self) -> str:
        """Stands for it in the database, without giving its address away."""
        return hashlib.sha256(self.url.get_secret_value().encode()).hexdigest()[:8]

    def send(self, alerts: Sequence[Alert]) -> None:
        if alerts:
            self.deliver(self, alerts)


def receivers(settings: Settings) -> list[Receiver]:
    found = [
        Receiver(f"entry {number} of alerts.urls", url, _by_apprise)
        for number, url in enumerate(settings.alerts.urls, 1)
    ]
    webhook = settings.alerts.webhook_url
    return [Receiver("alerts.webhook_url", webhook, _by_webhook), *found] if webhook else found


def _title(alerts: Sequence[Alert]) -> str:
    return f"Gridnight: {len(alerts):,} new alert(s)"


def _lines(alerts: Sequence[Alert], quote: Callable[[str], str]) -> list[str]:
    lines = [quote(alert.message)[:LINE_LENGTH] for alert in alerts[:LINES_SHOWN]]
    if len(alerts) > LINES_SHOWN:
        lines.append(f"... and {len(alerts) - LINES_SHOWN:,} more, in bi.alerts")
    return lines


class _NoRedirects(HTTPRedirectHandler):
    """A followed redirect would turn the POST into a GET, and lose the alerts."""

    def redirect_request(self, *_: object) -> None:
        return None


def _by_webhook(receiver: Receiver, alerts: Sequence[Alert]) -> None:
    """One message, whose `text` suits Slack and its like. They read <...> as a mention or a link."""
    body = {
        "text": "\n".join([_title(alerts), *_lines(alerts, lambda text: escape(text, quote=False))]),
        "count": len(alerts),
        "alerts": [asdict(alert) for alert in alerts[:ALERTS_SENT]],
    }
    try:
        url = receiver.url.get_secret_value()
        request = Request(url, json.dumps(body, default=str).encode(), {"Content-Type": "application/json"})
        build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
    except (OSError, ValueError, HTTPException) as error:
        cause = (
            f"HTTP {error.code}"
            if isinstance(error, HTTPError)
            else type(getattr(error, "reason", error)).__name__
        )
        raise WebhookError(
            f"The webhook did not take the alerts ({cause}). Check alerts.webhook_url. "
            "An address of Teams or Google Chat belongs in alerts.urls."
        ) from None


def _holds_no_address(record: logging.LogRecord) -> bool:
    """Apprise logs in full an address that it cannot read."""
    return "://" not in record.getMessage()


def _by_apprise(receiver: Receiver, alerts: Sequence[Alert]) -> None:
    import apprise

    logging.getLogger("apprise").addFilter(_holds_no_address)
    # No pictures, which a reader's client would fetch from Apprise's site.
    asset = apprise.AppriseAsset(
        app_id="Gridnight", app_desc="Gridnight", image_url_mask="", image_url_logo="", http_redirects=False
    )
    service = apprise.Apprise(asset=asset)
    if not service.add(receiver.url.get_secret_value()):
        raise WebhookError(
            f"Apprise knows no service by {receiver.setting}. Paste a Teams or Google Chat webhook's whole "
            "address, or write one such as mailtos://USER:PASSWORD@HOST?to=ADDRESS."
        )
    # Teams and Google Chat read <...> as a mention, and Teams joins lines that have no blank one between them.
    body = "\n\n".join(_lines(alerts, lambda text: text.replace("<", "\u2039").replace(">", "\u203a")))
    # Apprise escapes plain text for Markdown, which Google Chat does not have: it would show the backslashes.
    written_as = None if service[0].service_name == "Google Chat" else apprise.NotifyFormat.TEXT
    with apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as said:
        if service.notify(body, _title(alerts), apprise.NotifyType.WARNING, written_as):
            return
        cause = said.getvalue().partition("\n")[0].rstrip(".")
    for part in re.findall(r"[\w%.-]{6,}", receiver.url.get_secret_value()):
        cause = cause.replace(part, "***")
    raise WebhookError(
        f"{service[0].service_name} did not take the alerts ({cause}). Check {receiver.setting}."
    )
