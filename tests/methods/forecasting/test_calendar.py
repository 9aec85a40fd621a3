from datetime import date

import holidays
import numpy as np
import pytest

from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.places import REGION_ZONES, home_zone, usual_code
from tests.site import simulated_load

JANUARY_AND_JULY = np.array(["2025-01-15", "2025-07-15"], "datetime64[D]")


@pytest.mark.parametrize(
    ("code", "zone", "southern", "summer_time"),
    [
        ("AUS", "UTC", True, [True, False]),
        ("AU-QLD", "UTC", True, [False, False]),
        ("aus-queensland", "Etc/GMT-10", True, [False, False]),
        ("AU-WA", "UTC", True, [False, False]),
        ("AU-NSW", "Australia/Brisbane", True, [True, False]),
        ("AU", "Australia/Queensland", True, [False, False]),
        (None, "Australia/NSW", True, [True, False]),
        ("US-AZ", "UTC", False, [False, False]),
        ("USA", "EST", False, [False, True]),
        ("CA-SK", "UTC", False, [False, False]),
        ("FR-974", "UTC", True, [False, False]),
        ("UK", "UTC", False, [False, True]),
        ("IE", "Europe/Dublin", False, [False, True]),
        (None, "UTC", False, [False, False]),
    ],
)
def test_a_calendar_knows_its_hemisphere_and_its_clock(code, zone, southern, summer_time):
    calendar = Calendar(code, zone=zone)
    assert (calendar.southern, calendar.is_summer_time(JANUARY_AND_JULY).tolist()) == (southern, summer_time)


def test_every_listed_region_is_taken_in_any_case():
    for country, regions in holidays.list_supported_countries(include_aliases=False).items():
        for code in (country, *(f"{country}-{region}" for region in regions)):
            assert usual_code(code) == usual_code(code.upper()) == usual_code(code.lower()) == code
    assert "Peace" in Calendar("DE-AUGSBURG").holiday_name(date(2025, 8, 8))


def test_each_region_with_a_clock_of_its_own_is_a_real_region_and_a_real_place():
    assert {usual_code(code): home_zone(code, "UTC") for code in REGION_ZONES} == REGION_ZONES


@pytest.mark.parametrize(
    ("code", "message"),
    [("XX", "not a country code"), ("NYSE", "not a country code"), ("DE-Ulm", 'no region "Ulm".*Augsburg')],
)
def test_an_unknown_calendar_is_refused(code, message):
    with pytest.raises(ValueError, match=message):
        usual_code(code)


def test_set_takes_a_region_that_is_spelt_in_mixed_case(site):
    site.add_series("feeder", simulated_load("2025-01-01", 1))
    site.cli("set", "feeder", "calendar=DE-Augsburg")
    assert site.value("SELECT settings ->> 'calendar' FROM subjects") == "DE-Augsburg"
