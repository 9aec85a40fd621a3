"""Tell each receiver about failures and severe findings, once each."""

import time
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta

from analytics.days import last_ended_day
from analytics.operations.health import expected_night, stale_inputs
from analytics.operations.receivers import Receiver, WebhookError, receivers
from analytics.settings import Settings
from analytics.store.airflow_metadata import failed_runs
from analytics.store.alerts import Alert, mark_sent, raise_alerts, raise_from_results, sending
from analytics.store.database import Database

LOOK_BACK = timedelta(days=7)
WATCH_SECONDS = 10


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
    return send_unsent(database, settings)


def send_unsent(database: Database, settings: Settings) -> int:
    """Each receiver gets one message with what it has not had."""
    sent: set[Alert] = set()
    with database.connect() as connection:

        def send(receiver: Receiver) -> None:
            with sending(connection, receiver.mark) as alerts:
                receiver.send(alerts)
            sent.update(alerts)

        _with_each_receiver(settings, send)
        if marks := [receiver.mark for receiver in receivers(settings)]:
            mark_sent(connection, marks)
    return len(sent)


def post(settings: Settings, alerts: Sequence[Alert]) -> None:
    """Send these alerts without the database."""
    _with_each_receiver(settings, lambda receiver: receiver.send(alerts))


def _with_each_receiver(settings: Settings, send: Callable[[Receiver], None]) -> None:
    """One that fails does not keep the alerts from the others."""
    refusals = []
    for receiver in receivers(settings):
        try:
            send(receiver)
        except WebhookError as error:
            refusals.append(str(error))
    if refusals:
        raise WebhookError(" ".join(refusals))


_FREQUENT_DAGS = ("gridnight_intraday", "gridnight_forecast_update", "gridnight_weather")


def failed_run(dag: str, run: str, cause: str, day: date | None = None) -> Alert:
    """Intraday steps that fail all day long are one incident."""
    incident = datetime.now(UTC).date() if dag in _FREQUENT_DAGS else run
    return Alert(
        f"failed_run:{dag}:{incident}", "failed_run", None, day, f"{dag}, run {run}, failed: {cause}"
    )


class FailedRunWatch:
    """A run's last task reports its failure. This reports the runs in which that task never ran, or there is none."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._since, self._next_look = datetime.now(UTC), 0.0

    def look(self) -> None:
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + WATCH_SECONDS
        if runs := failed_runs(self._database, self._since):
            with self._database.connect() as connection:
                raise_alerts(connection, [failed_run(dag, run, "see it in Airflow") for dag, run, _ in runs])
            self._since = max(ended for _, _, ended in runs)
            send_unsent(self._database, self._settings)
