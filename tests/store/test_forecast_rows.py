import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.store.forecast_rows import curve_columns, curves, driver_columns

SIZES = st.sampled_from([0, 1e-20, 1e-3, 1, 977.3, 1e9, 1e14])
SEEDED = settings(derandomize=True, deadline=None, max_examples=200)


def stored(value, p10, p90, **options):
    row = curve_columns(value, p10, p90, **options)
    return curves(row["codes"], row["base"], row["scale"], row["band_step"], row["value"][0]), row


@SEEDED
@given(SIZES, SIZES, SIZES, st.booleans())
def test_curves_come_back_to_a_millionth_in_order_and_with_their_floor(level, swing, width, has_floor):
    random = np.random.default_rng(0)
    value = level + swing * random.normal(size=48)
    table = np.array([value, value - width * random.random(48), value + width * random.random(48)])
    table = np.maximum(table, 0) if has_floor else table
    (value, p10, p90), _ = stored(*table)
    np.testing.assert_allclose([value, p10, p90], table, rtol=0, atol=2e-6 * np.abs(table).max())
    assert ((p10 <= value) & (value <= p90)).all()
    assert not has_floor or (p10.min() >= 0 and not p10[table[1] == 0].any())


def test_copied_readings_keep_every_digit_and_take_more_room_only_if_they_have_many():
    readings = np.random.default_rng(0).uniform(500, 9000, 48)
    for own, is_packed in ((readings.round(3), True), (readings, False)):
        (value, _, _), row = stored(own, own - 1, own + 1, exact=True)
        assert (list(value), row["value"][0] is None) == (list(own), is_packed)


@SEEDED
@given(SIZES, SIZES)
def test_a_driver_comes_back_to_a_five_hundredth_of_its_range(level, swing):
    driver = level + swing * np.random.default_rng(0).normal(size=48)
    row = driver_columns([driver, 0 * driver])
    offset, step = row["driver_scales"][0].astype(np.float32).astype(float)
    back = (offset + np.frombuffer(row["driver_codes"], np.uint8)) * step
    np.testing.assert_allclose(back, driver, rtol=1e-7, atol=0.002 * np.ptp(driver))
