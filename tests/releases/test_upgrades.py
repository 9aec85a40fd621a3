"""What any release stored opens whole in this one, and its views keep their columns and values."""

import json

import pytest

from analytics import __version__
from tests.releases.record import FOLDER, columns_of_views, summarise


def test_this_release_is_recorded():
    assert (FOLDER / f"{__version__}.backup").exists()


@pytest.mark.parametrize("backup", sorted(FOLDER.glob("*.backup")), ids=lambda path: path.stem)
def test_a_release_s_data_opens_and_its_next_night_runs(site, backup):
    site.cli("db", "restore", backup)
    now = columns_of_views(site)
    for recorded in map(json.loads, backup.with_suffix(".jsonl").read_text().splitlines()):
        view, columns = recorded["view"], recorded["columns"]
        assert list(now[view].items())[: len(columns)] == list(columns.items()), view
        expected = [pytest.approx(x, 1e-5, 1e-6) if isinstance(x, float) else x for x in recorded["summary"]]
        assert summarise(site, view, columns) == expected, view
    assert site.run(day="2024-04-01").counts["ok"] >= 7
