"""The register: attributes and settings by the row, with the days that they hold."""

from datetime import date

import pytest

from analytics.engine.subject_settings import set_subjects
from analytics.errors import FileError
from analytics.fleet.groups import Members, define_group
from analytics.fleet.register import load_register
from analytics.fleet.register_table import RegisterOptions
from analytics.fleet.upkeep import undo
from tests.fleet.test_groups import daily, flat


@pytest.fixture
def meters(site):
    for name, level in (("t_1", 1), ("t_2", 10), ("007", 100)):
        site.add_series(name, flat(level))
    return site


def register(site, text, encoding="utf-8", **options):
    path = site.home / "register.csv"
    path.write_text(text, encoding)
    return load_register(site.database, path, RegisterOptions(**options))


def ratings(site):
    return site.rows("SELECT subject, value FROM bi.dated_settings WHERE key = 'rating' ORDER BY 1, valid_to")


def test_columns_become_attributes_and_settings_and_unknown_series_are_reported(meters):
    (meters.home / "r.csv").write_text("Feeder,Meter,rating\nA,t_1,25\nB,007,\nB,t_9,50\n")
    done = meters.cli("ingest", "register", "r.csv")
    assert "1 unknown series, left out: t_9" in done.stderr
    assert meters.rows("SELECT series, attribute, value FROM bi.register ORDER BY 1") == [
        ("007", "feeder", "B"),
        ("t_1", "feeder", "A"),
    ]
    assert ratings(meters) == [("t_1", "25")]
    assert meters.value("SELECT line FROM bi.refused_rows") == 4


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("series;Rating (MVA);sted\nt_1;0,0375;Tromsø på øya\n", "utf-8-sig"),
        ("Assets of 2024\n\nseries\trating_kva\tsted\r\n t_1 \t37.5\tTromsø på øya\r\n\r\n", "utf-16"),
    ],
)
def test_a_register_as_people_save_it(meters, text, encoding):
    register(meters, text, encoding)
    assert ratings(meters) == [("t_1", "37.5")]
    assert meters.value("SELECT value FROM bi.register") == "Tromsø på øya"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("series,rating\nt_1,5\nt_2,big\n", "line 3.*rating"),
        ("series,feeder\nt_1,A\nt_1,B\n", "line 3.*on line 2"),
        ("series,feeder,valid_from\nt_1,A,03/04/2024\n", "--date-order"),
        ("series;rating\nt_1;1,250\n", "--decimal"),
        ("series,forecast.model\nt_1,blend\n", "Did you mean forecast.models"),
        ("old,new,feeder\nt_1,t_2,A\n", "--id-column"),
    ],
)
def test_a_doubtful_register_is_refused_whole(meters, text, message):
    with pytest.raises(FileError, match=message):
        register(meters, text)
    assert not meters.rows("TABLE register")


def test_a_move_between_feeders_has_its_day_and_can_be_undone(meters):
    register(meters, "series,feeder\nt_1,A\nt_2,A\n007,B\n")
    define_group(meters.database, "feeder", Members(), by="feeder")
    moved = register(meters, "series,feeder,valid_from\nt_2,B,2024-03-02\nt_1,C,2024-03-03\n")
    assert moved.new_groups == ["feeder_C"]
    assert [daily(meters, f"feeder_{name}") for name in "ABC"] == [[11, 1], [100, 110, 110], [1]]
    undo(meters.database, moved.batch.id)
    assert [daily(meters, f"feeder_{name}") for name in "ABC"] == [[11] * 3, [100] * 3, []]


def test_a_backfill_uses_the_settings_of_each_day(meters):
    meters.backfill("quality", first="2024-03-01", last="2024-03-03")
    loaded = register(meters, "series,quality.window_days\nt_1,2\n", first=date(2024, 3, 3))
    stale = "SELECT subject, day FROM bi.job_runs WHERE status = 'stale'"
    assert meters.rows(stale) == [("t_1", date(2024, 3, 3))]
    assert meters.backfill("quality", first="2024-03-01", last="2024-03-03").counts == {"ok": 1, "done": 8}
    undo(meters.database, loaded.batch.id)
    assert meters.rows(stale) == [("t_1", date(2024, 3, 3))]


def test_attributes_select_series_for_set_and_for_runs(meters):
    register(meters, "series,feeder\nt_1,A\nt_2,B\n007,A\n")
    set_subjects(meters.database, ["t_*"], {"feeder": "A"}, {"rating": "9"})
    assert ratings(meters) == [("t_1", "9")]
    meters.cli("run", "quality", "--day", "2024-03-03", "--where", "feeder=A", "--workers", "1")
    assert meters.rows("SELECT subject FROM bi.job_runs ORDER BY 1") == [("007",), ("t_1",)]
