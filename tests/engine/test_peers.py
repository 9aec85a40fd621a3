"""Fits that peers share."""

import pytest

from analytics.fleet import upkeep
from analytics.registry import JOBS, JobEntry
from tests.engine.probe import TABLE
from tests.fleet.test_groups import flat, group

DAY = {"first": "2024-03-02", "last": "2024-03-02"}


@pytest.fixture
def fleet(site, monkeypatch):
    monkeypatch.setitem(JOBS, "probe", JobEntry("probe", "tests.engine.probe", "probe"))
    site.rows(TABLE)
    for name, level in (("a", 1), ("b", 3), ("c", 8)):
        site.add_series(name, flat(level))
    return site


def share(site, how, *more):
    for name in "ab":
        site.set(name, f"probe.shared={how}", "probe.days=1", *more)


def means(site, **options):
    site.backfill("probe", only=["a", "b"], **DAY, **options)
    return [mean for (mean,) in site.rows("SELECT fitted FROM probe ORDER BY subject_id")]


def stale(site):
    return "".join(
        name for (name,) in site.rows("SELECT subject FROM bi.job_runs WHERE status = 'stale' ORDER BY 1")
    )


def test_whoever_learnt_from_a_kind_follows_its_changes(fleet):
    share(fleet, "follows")
    assert means(fleet) == [4, 4]
    fleet.add_series("c", flat(9, 1, "2024-03-03"))
    fleet.add_series("later", flat(9, 1, "2024-03-03"))
    fleet.add_series("air", flat(9), kind="temperature")
    assert stale(fleet) == ""
    batch = fleet.add_series("d", flat(12))
    assert (stale(fleet), means(fleet)) == ("ab", [6, 6])
    upkeep.undo(fleet.database, batch.id)
    assert means(fleet) == [4, 4]
    upkeep.remove(fleet.database, "c")
    assert means(fleet) == [2, 2]


def test_peers_can_be_a_group(fleet):
    group(fleet, "pair", "a", "c")
    share(fleet, "follows", "peers=pair")
    assert means(fleet) == [4.5, 4.5]
    fleet.add_series("c", flat(5))
    assert means(fleet) == [3, 3]
    group(fleet, "pair", "b", "c")
    assert means(fleet) == [4, 4]


def test_a_standing_fit_outlives_corrections_until_a_forced_run(fleet):
    share(fleet, "stands")
    assert means(fleet, workers=2) == [4, 4]
    fleet.add_series("a", flat(4))
    assert (stale(fleet), means(fleet)) == ("a", [4, 4])
    fleet.backfill("probe", only=["a"], force=True, **DAY)
    assert (stale(fleet), means(fleet)) == ("b", [5, 5])
    fleet.backfill("probe", only=["a"], force=True, **DAY)
    assert stale(fleet) == ""
