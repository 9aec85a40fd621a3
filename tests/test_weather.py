from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from analytics.days import DAY, day_end
from analytics.errors import UsageError
from analytics.locations import distance_km
from analytics.settings import OpenMeteo, Settings
from analytics.weather import open_meteo as client
from analytics.weather.fetch import fetch_weather
from analytics.weather.stations import plan_stations
from tests.open_meteo import open_meteo, simulated
from tests.site import simulated_load

TODAY = datetime.now(UTC).date()
OSLO, KEY = "meteo_59.91N_10.75E", "s3cret-key"


@pytest.fixture
def service(monkeypatch):
    with open_meteo() as server:
        server.pauses = []
        monkeypatch.setattr(client, "sleep", server.pauses.append)
        yield server


def settings_for(service, **more):
    return Settings(open_meteo=OpenMeteo(consent=True, url=service.url, **more))


def town(site, name="town", location="59.913,10.752", days=20):
    load = simulated_load(TODAY - days * DAY, days)
    cold = 20 - simulated("temperature_2m", load.times.astype(int) + 1800)
    site.add_series(name, replace(load, values=load.values + 30 * cold))
    site.set(name, f"location={location}")


def apis(service):
    return [query["api"] for query in service.requests]


def test_a_location_is_enough_for_a_night_with_weather_forecasts(site, service):
    town(site, days=100)
    env = {"GRIDNIGHT_OPEN_METEO__URL": service.url}
    assert "consent = true" in site.cli("weather", "fetch", env=env, status=2).stderr
    assert not service.requests
    printed = site.cli("weather", "fetch", env=env | {"GRIDNIGHT_OPEN_METEO__CONSENT": "true"})
    assert OSLO in printed.stdout
    assert {(query["latitude"], query["longitude"]) for query in service.requests} == {("59.91", "10.75")}

    site.set("town", "forecast.models=blend")
    site.run("forecast", day=TODAY - DAY)
    site.backfill("forecast", first=TODAY - 3 * DAY, last=TODAY - 3 * DAY)
    rows = site.frame("SELECT * FROM bi.forecasts WHERE model = 'blend'")
    assert (set(rows.weather_basis), set(rows.used_weather)) == ({"forecast"}, {True})
    assert (rows.error.abs() / rows.actual).mean() < 0.02
    # The forecasts that were known at midnight are at least a day old, and never the truth.
    seconds = np.array([time.timestamp() for time in rows.time])
    truth = (simulated("temperature_2m", seconds) + simulated("temperature_2m", seconds + 3600)) / 2
    assert (rows.temperature - truth).groupby(rows.days_ahead).mean().round(1).tolist() == [0.1, 0.2]


def test_hours_become_means_in_our_units_and_only_what_is_missing_is_fetched(site, service):
    town(site)
    fetch_weather(site.database, settings_for(service))
    assert apis(service) == ["forecast", "archive", "past forecasts"]
    query = (
        "SELECT extract(epoch FROM time)::int AS at, value FROM bi.readings WHERE series = %s ORDER BY time"
    )
    sun, wind = (site.frame(query, f"{OSLO}_{kind}") for kind in ("irradiance", "wind_speed"))
    assert set(np.diff(sun["at"])) == {3600}
    assert 3600 <= datetime.now(UTC).timestamp() - sun["at"].max() < 7300
    assert len(sun) > 20 * 24
    np.testing.assert_array_equal(sun.value, simulated("shortwave_radiation", sun["at"] + 3600))
    np.testing.assert_allclose(wind.value, simulated("wind_speed_10m", wind["at"] + 1800) / 3.6, atol=0.03)
    assert site.value("SELECT max(issued_at) <= now() FROM bi.weather_forecasts")

    def revise(_, answer):
        answer["hourly"]["temperature_2m"] = [value + 1 for value in answer["hourly"]["temperature_2m"]]

    site.backfill("load-patterns", first=TODAY - DAY, last=TODAY - DAY)
    service.tamper = revise
    fetch_weather(site.database, settings_for(service))
    assert apis(service)[3:] == ["forecast"]
    assert site.rows("SELECT status FROM bi.job_runs") == [("ok",)]

    service.tamper = lambda *_: None
    town(site, days=30)
    fetch_weather(site.database, settings_for(service))
    assert [query["start_date"] for query in service.requests[5:]] == [str(TODAY - 31 * DAY)] * 2


def test_nearby_series_share_a_station_and_own_weather_is_left_alone(site, service):
    for name, location in {
        "a": "59.913,10.752",
        "b": "59.96,10.70",
        "c": "-33.87,-70.6",
        "own": "0,0",
    }.items():
        town(site, name, location, days=2)
    site.set("own", "weather=none")
    settings = settings_for(service, history_years=0)
    outcomes = fetch_weather(site.database, settings)
    assert [(one.station, one.series) for one in outcomes] == [(OSLO, 2), ("meteo_33.87S_70.60W", 1)]
    assert apis(service) == ["forecast"] * 2

    site.cli("rename", f"{OSLO}_temperature", "Blindern")
    site.set("c", "location=59.9,10.8")
    assert [(one.station, one.series) for one in fetch_weather(site.database, settings)] == [(OSLO, 3)]
    weather = dict(site.rows("SELECT subject, value FROM bi.subject_settings WHERE key = 'weather'"))
    assert weather["a"] == weather["c"] != weather["own"] == "none"
    assert weather["a"].startswith("Blindern,")


def test_a_station_is_due_once_in_the_hour_before_each_cut_off(site, service):
    town(site, days=2)
    site.set("town", "forecast.update_at=08:00")
    midnight = day_end(TODAY, "UTC")
    with site.database.connect() as connection:
        (station,) = plan_stations(connection, settings_for(service), midnight)
    ticks, fetched = [midnight + timedelta(minutes=10 + 30 * half) for half in range(48)], []
    for tick in ticks:
        if station.is_due(tick):
            station.fetched_at = tick
            fetched.append(f"{tick:%H:%M}")
    assert fetched == ["07:10", "23:10"]


def refusal(status, reason):
    return lambda *_: (status, {"error": True, "reason": reason})


def in_fahrenheit(_, answer):
    answer["hourly_units"]["temperature_2m"] = "°F"


@pytest.mark.parametrize(
    ("tamper", "requests", "words"),
    [
        (refusal(429, "Daily API request limit exceeded. Please try again tomorrow."), 1, "limit is reached"),
        (refusal(400, f"The supplied API key is invalid: {KEY}"), 1, "open_meteo.api_key"),
        (refusal(400, "No data is available for this location"), 2, "No data is available"),
        (refusal(503, "overloaded"), 3, "HTTP 503"),
        (lambda *_: (200, b"<html>Sign in</html>"), 2, "cannot be read"),
        (in_fahrenheit, 2, "is in °F"),
    ],
)
def test_a_failure_is_told_and_the_night_goes_on(site, service, caplog, tamper, requests, words):
    town(site)
    town(site, "far", "10,10")
    service.tamper = tamper
    outcomes = fetch_weather(site.database, settings_for(service, api_key=KEY))
    assert [query["apikey"] for query in service.requests] == [KEY] * requests
    assert all(words in outcome.problem for outcome in outcomes)
    told = str(site.rows("SELECT message FROM bi.alerts UNION SELECT problem FROM bi.fetched_weather"))
    assert "and 1 other station" in told
    assert KEY not in told + caplog.text
    assert site.run("forecast", day=TODAY - DAY).counts == {"ok": 2}


def test_a_minute_s_limit_is_waited_out_and_missing_values_stay_gaps(site, service):
    def tamper(query, answer):
        if len(service.requests) == 1:
            return 429, {"error": True, "reason": "Minutely API request limit exceeded."}
        if query["api"] == "archive":
            return 403, {"error": True, "reason": "Not in this plan"}
        hourly = answer["hourly"]
        if query["api"] == "forecast":
            hourly["temperature_2m"][48] = None
            hourly["relative_humidity_2m"] = [None] * len(hourly["time"])
            answer["hourly_units"]["relative_humidity_2m"] = "undefined"
        return None

    town(site)
    service.tamper = tamper
    (outcome,) = fetch_weather(site.database, settings_for(service))
    assert service.pauses == [61]
    assert outcome.problem.startswith("no history: ")
    counts = dict(site.rows("SELECT series, count(*) FROM bi.readings WHERE series <> 'town' GROUP BY 1"))
    assert counts == {f"{OSLO}_temperature": 166, f"{OSLO}_irradiance": 168, f"{OSLO}_wind_speed": 168}

    service.tamper = lambda *_: None
    fetch_weather(site.database, settings_for(service))
    assert apis(service)[-2:] == ["forecast", "archive"]
    assert site.rows("SELECT DISTINCT problem FROM bi.fetched_weather") == [(None,)]
    hours = site.rows("SELECT count(*) FROM bi.readings WHERE series <> 'town' GROUP BY series")
    assert (len(hours), len(set(hours))) == (4, 1)


def test_a_key_chooses_the_customers_address():
    assert client.Service(OpenMeteo()).address("api", "forecast") == "https://api.open-meteo.com/v1/forecast"
    paid = client.Service(OpenMeteo(api_key=KEY)).address("archive-api", "archive")
    assert paid == "https://customer-archive-api.open-meteo.com/v1/archive"


def test_locations(site):
    assert distance_km((51.5074, -0.1278), (48.8566, 2.3522)) == pytest.approx(343.6, abs=0.5)
    assert distance_km((0, 179.99), (0, -179.99)) < 3
    town(site, days=1)
    for wrong in ("Oslo", "59,91,10,75", "120,10", "nan,0", "59.9"):
        with pytest.raises(UsageError, match="latitude and longitude"):
            site.set("town", f"location={wrong}")
