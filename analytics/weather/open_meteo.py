"""Open-Meteo's forecast, historical and previous-runs APIs. The key is a secret, and is in no error."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from http.client import HTTPException
from time import sleep
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPRedirectHandler, build_opener

import numpy as np

from analytics.errors import GridnightError
from analytics.locations import Location
from analytics.settings import OpenMeteo
from analytics.store.readings import Intervals

TIMEOUT_SECONDS = 60
RETRY_SECONDS = (2.0, 10.0)
MINUTE_LIMIT_SECONDS = 61.0
MOST_LEADS = 7
FIRST_HISTORY, FIRST_ARCHIVE = date(1940, 1, 2), date(2024, 1, 1)
_MOST_BYTES = 50_000_000
_HOUR = np.timedelta64(3600, "s")


class Variable(NamedTuple):
    """The service gives the value at each full hour, or with `is_mean` the mean of the hour before."""

    name: str
    unit: str
    is_mean: bool = False


VARIABLES = {
    "temperature": Variable("temperature_2m", "°C"),
    "irradiance": Variable("shortwave_radiation", "W/m²", is_mean=True),
    "wind_speed": Variable("wind_speed_10m", "m/s"),
    "humidity": Variable("relative_humidity_2m", "%"),
}
Weather = dict[str, Intervals]
"""Hourly means by kind of series. Hours that the service lacks are left out."""


class WeatherError(GridnightError):
    """The service refused this request, or its answer cannot be used."""


class ServiceDownError(WeatherError):
    """No other request to this address will do better for now."""


class _NoRedirects(HTTPRedirectHandler):
    """A redirect could hand the key and the location to another host."""

    def redirect_request(self, *_: object) -> None:
        return None


@dataclass(frozen=True)
class Service:
    settings: OpenMeteo

    def forecast(self, place: Location, *, past_days: int, days: int) -> Weather:
        """The last days and the coming ones, counted in UTC and with today as the first."""
        return self._ask("api", "forecast", place, [""], past_days=past_days, forecast_days=days)[0]

    def history(self, place: Location, first: date, last: date) -> Weather:
        return self._ask("archive-api", "archive", place, [""], start_date=first, end_date=last)[0]

    def past_forecasts(self, place: Location, first: date, last: date, leads: int) -> list[Weather]:
        """Each hour as it was forecast 24 hours before, 48 hours before, and so on."""
        suffixes = [f"_previous_day{lead}" for lead in range(1, leads + 1)]
        return self._ask("previous-runs-api", "forecast", place, suffixes, start_date=first, end_date=last)

    def address(self, host: str, path: str) -> str:
        if self.settings.url:
            return f"{self.settings.url.get_secret_value().rstrip('/')}/v1/{path}"
        return f"https://{'customer-' * bool(self.settings.api_key)}{host}.open-meteo.com/v1/{path}"

    def _ask(
        self, host: str, path: str, place: Location, suffixes: Sequence[str], **period: Any
    ) -> list[Weather]:
        query = {
            "latitude": f"{place[0]:.2f}",
            "longitude": f"{place[1]:.2f}",
            "hourly": ",".join(one.name + suffix for suffix in suffixes for one in VARIABLES.values()),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            **period,
        }
        if self.settings.api_key:
            query["apikey"] = self.settings.api_key.get_secret_value()
        body = self._get(f"{self.address(host, path)}?{urlencode(query, safe=',')}")
        try:
            answer = json.loads(body)
            return [
                {kind: _hours(answer, one, suffix) for kind, one in VARIABLES.items()} for suffix in suffixes
            ]
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise WeatherError(
                f"Open-Meteo's answer cannot be read ({self._plain(f'{type(error).__name__}: {error}')}). "
                "Check open_meteo.url, and any proxy."
            ) from None

    def _get(self, url: str) -> bytes:
        pauses = list(RETRY_SECONDS)
        while True:
            try:
                with build_opener(_NoRedirects).open(url, timeout=TIMEOUT_SECONDS) as response:
                    return response.read(_MOST_BYTES)
            except HTTPError as error:
                cause, pause = self._refusal(error)
            except (OSError, ValueError, HTTPException) as error:
                cause, pause = type(getattr(error, "reason", error)).__name__, 0.0
            if not pauses:
                raise ServiceDownError(
                    f"Open-Meteo did not answer ({cause}). Check the network and open_meteo.url."
                )
            sleep(max(pause, pauses.pop(0)))

    def _refusal(self, error: HTTPError) -> tuple[str, float]:
        """The cause, and the least wait before another try. Raises where there is no use in one."""
        try:
            with error:
                reason = self._plain(json.loads(error.read(10_000))["reason"])
        except (OSError, ValueError, TypeError, KeyError, HTTPException):
            reason = ""
        cause = f"HTTP {error.code}" + f": {reason}" * bool(reason)
        if error.code == HTTPStatus.TOO_MANY_REQUESTS:
            if reason.startswith(("Hourly", "Daily")):
                raise ServiceDownError(
                    f"Open-Meteo's limit is reached ({cause}). The next fetch goes on from here; "
                    "open_meteo.api_key or a larger open_meteo.share_km avoids it."
                ) from None
            return cause, MINUTE_LIMIT_SECONDS * reason.startswith("Minutely")
        if error.code >= HTTPStatus.INTERNAL_SERVER_ERROR:
            return cause, 0.0
        # Only a bad request can be this place's or this period's alone.
        if error.code == HTTPStatus.BAD_REQUEST and "key" not in reason.lower():
            raise WeatherError(f"Open-Meteo refused ({cause}). Check the location.") from None
        raise ServiceDownError(
            f"Open-Meteo refused ({cause}). Check open_meteo.api_key and open_meteo.url."
        ) from None

    def _plain(self, text: object) -> str:
        shown = str(text)
        if self.settings.api_key:
            shown = shown.replace(self.settings.api_key.get_secret_value(), "***")
        return "".join(filter(str.isprintable, shown))[:200].rstrip(".")


def _hours(answer: Any, variable: Variable, suffix: str) -> Intervals:
    name = variable.name + suffix
    times, values = (
        np.array(answer["hourly"]["time"], np.int64).astype("M8[s]"),
        np.array(answer["hourly"][name], float),
    )
    if values.ndim != 1 or values.shape != times.shape or (np.diff(times) != _HOUR).any():
        raise ValueError(f"{name} does not have one value an hour")
    # A variable that the weather model lacks has no values, and no unit either.
    if (unit := answer["hourly_units"][name]) != variable.unit and np.isfinite(values).any():
        raise ValueError(f"{name} is in {unit}, not {variable.unit}")
    means = values[1:] if variable.is_mean else (values[:-1] + values[1:]) / 2
    return Intervals(times[:-1], means.round(3), np.full(len(means), 3600))[np.isfinite(means)]
