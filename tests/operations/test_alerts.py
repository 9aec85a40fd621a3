from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from pypower.case9 import case9

from analytics.days import DAY, day_start, last_ended_day
from analytics.ingest.network.load import load_network
from analytics.methods.phasors.simulate import Episode
from analytics.operations.alerts import WebhookError, notify
from analytics.settings import Alerts, Settings
from analytics.store.alerts import Alert
from tests.operating import Webhook
from tests.pmu import load, simulated
from tests.site import simulated_load

NIGHT = last_ended_day(datetime.now(UTC), "UTC")
ALERT = Alert("a key", "failed_run", None, None, "<!channel> it failed")


@pytest.fixture
def webhook():
    with Webhook() as receiver:
        yield receiver


def send(site, webhook, *also):
    return notify(site.database, Settings(alerts=Alerts(webhook_url=webhook.url)), night=NIGHT, also=also)


def test_each_severe_finding_goes_out_once_however_long_it_lasts(site, webhook):
    readings = simulated_load(NIGHT - 59 * DAY, 60)
    site.add_series("sound", readings)
    readings.values[-48:].reshape(2, 24)[:, 8:16] = 0
    site.add_series("broken", readings)
    site.add_series("silent", simulated_load(NIGHT - 9 * DAY, 5))
    start = day_start(NIGHT, "UTC")
    faults = [
        Episode("fault", start + timedelta(seconds=at), timedelta(seconds=lasts))
        for at, lasts in ((5, 1), (15, 0.1))
    ]
    for pmu in ("north", "south"):
        load(site, simulated(20, faults, start=start), pmu)
    load_network(site.database, "grid", case9(), source="PYPOWER case9")
    site.set("grid", "load=sound", "grid.base_load=400")
    for day in (NIGHT - DAY, NIGHT):
        site.run("load-patterns", "pmu-clusters", "pseudo-pmu", day=day)
        send(site, webhook)
    assert send(site, webhook) == 0
    sent = sorted(
        (alert["kind"], alert["subject"]) for message in webhook.messages for alert in message["alerts"]
    )
    assert sent == [
        ("irregular_load", "broken"),
        ("pmu_disturbance", "north"),
        ("stale_input", "silent"),
        ("unsafe_network", "grid"),
    ]


@pytest.mark.parametrize("status", [500, 302])
def test_a_refused_alert_stays_for_the_next_try(site, webhook, status):
    webhook.status = status
    with pytest.raises(WebhookError, match=f"HTTP {status}") as refused:
        send(site, webhook, ALERT)
    assert "secret-token" not in str(refused.value)
    assert site.rows("SELECT sent_at FROM bi.alerts") == [(None,)]
    webhook.status = 200
    assert send(site, webhook) == 1
    assert webhook.messages[0]["text"].endswith("\n&lt;!channel&gt; it failed")


def test_two_senders_at_once_send_one_message(site, webhook):
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda _: send(site, webhook, ALERT), range(4))) == 1
    assert len(webhook.messages) == 1
