"""The segments job, on simulated customers."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fleet.test_groups import group
from tests.simulated_homes import bump, simulated_homes

SHAPES = {"home": 0.3 + bump(19, 3), "baker": 0.3 + bump(2, 3), "pump": np.ones(24)}


def test_segments_have_labels_sizes_and_shares_and_keep_their_numbers(site):
    fleet = {}
    for seed, (name, shape) in enumerate(SHAPES.items()):
        homes = simulated_homes(3, 70, shape=shape, seed=seed, weather=0)
        fleet |= {f"{name}_{number}": own for number, own in enumerate(homes)}
    fleet["home_0"].values[24 * 33 :] = fleet["baker_0"].values[24 * 33 :]
    total = sum(own.values for own in fleet.values())
    for name, own in fleet.items():
        in_watts = name == "pump_0"
        site.add_series(
            name, replace(own, values=own.values * 1000**in_watts), unit="W" if in_watts else "kW"
        )
    group(site, "all_of_them", *fleet)
    site.add_series("head", replace(own, values=total))
    site.set("all_of_them", "metered_by=head")
    site.backfill("segments", first="2025-03-01", last="2025-03-03")
    site.backfill("segments", first="2025-02-02", last="2025-02-02")

    sizes = site.frame("SELECT * FROM bi.segment_sizes ORDER BY as_of, segment")
    assert [str(day) for day in sizes.as_of.unique()] == ["2025-02-02", "2025-03-02"]
    assert list(sizes.label) == ["flat", "evening peak", "night"] * 2
    assert list(sizes.segment[:3]) == list(sizes.segment[3:])
    assert list(sizes.customers) == [3, 3, 3, 3, 2, 4]
    peak = 24 * 26 + total[24 * 26 : 24 * 33].argmax()
    homes = sum(fleet[f"home_{number}"].values[peak] for number in range(3))
    assert sizes.peak_share_pct[1] == pytest.approx(100 * homes / total[peak], rel=1e-5)
    moves = site.rows("SELECT series, previous_label, label FROM bi.segment_moves WHERE series <> 'head'")
    assert moves == [("home_0", "evening peak", "night")]
    highest = (
        "SELECT hour_of_day FROM bi.segment_profiles WHERE label = 'evening peak' ORDER BY shape DESC LIMIT 1"
    )
    assert site.value(highest) in (18, 19)
    assert not site.rows("SELECT 1 FROM bi.segments WHERE series = 'all_of_them'")
