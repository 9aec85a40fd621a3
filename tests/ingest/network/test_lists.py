from datetime import date, datetime

import openpyxl
import pytest

from analytics.errors import FileError
from analytics.ingest.network.lists import read_list
from analytics.ingest.options import FileOptions
from analytics.methods.grid.elements import Elements
from tests.grid_cases import ieee

ELEMENTS = Elements(ieee("case24_ieee_rts"))
RATINGS = "from_bus,to_bus,rate_a,rate_b\n15,21,1200,1300.5\n15,21,400,450\n6,10,175,\n"
RATED = [
    {"kind": "branch", "element": "15-21-1", "rate_a": 1200, "rate_b": 1300.5},
    {"kind": "branch", "element": "15-21-2", "rate_a": 400, "rate_b": 450},
    {"kind": "branch", "element": "6-10-1", "rate_a": 175},
]


def read(folder, name, text, **options):
    (folder / "list.csv").write_text(text)
    return read_list(folder / "list.csv", name, ELEMENTS, FileOptions(**options))[0]


@pytest.mark.parametrize(
    "text",
    [
        RATINGS,
        RATINGS.replace("15,21", "15.0,21.0"),
        "Summer\n\nFrom Bus;To Bus;Cont Rating (MVA);LTE Rating\n21;15;1.200;1.300,5\n15;21;400;450\n6;10;175;\n",
        "branch,normal_mva,emergency_mva\n25,1200,1300.5\n21-15-2,400,450\n10,175,n/a\n",
        "I,J,CKT,RATEA,RATEB\n15,21,'1 ',1200,1300.5\n15,21,'2 ',400,450\n6,10,'1 ',175,\n",
    ],
)
def test_ratings_however_written_are_the_same(tmp_path, text):
    assert read(tmp_path, "ratings", text) == RATED


def test_a_heading_gives_the_kind_and_names_that_look_alike_are_one(tmp_path):
    text = "contingency,branch,generator\ncaf\u00e9 storm,23,\ncafe\u0301\u00a0storm,,23\n"
    assert read(tmp_path, "contingencies", text) == [
        {"kind": "branch", "element": "14-16-1", "name": "caf\u00e9 storm"},
        {"kind": "generator", "element": "23", "name": "caf\u00e9 storm"},
    ]


def test_a_workbook_of_planned_outages_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Type", "Element", "Start", "End", "Why"],
        ["Line", 10, datetime(2021, 6, 2, 8), date(2021, 6, 4), "paint"],
    ):
        book.active.append(row)
    book.save(tmp_path / "plan.xlsx")
    assert read_list(tmp_path / "plan.xlsx", "outages", ELEMENTS, FileOptions()) == (
        [{"kind": "branch", "element": "6-10-1", "first_day": "2021-06-02", "last_day": "2021-06-04"}],
        ["Why"],
    )


@pytest.mark.parametrize(
    ("days", "options"),
    [("02/06/2021,14/06/2021", {}), ("2.6.2021,4.6.2021", {}), ("6/2/21,6/4/21", {"date_order": "mdy"})],
)
def test_dates_are_read_where_their_order_is_settled(tmp_path, days, options):
    (entry,) = read(tmp_path, "outages", f"kind,element,from,to\ngenerator,23,{days}\n", **options)
    assert entry["first_day"] == "2021-06-02"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ratings", RATINGS.replace("6,10", "6,11"), 'line 4: the case has no branch "6-11"'),
        ("ratings", RATINGS.replace("15,21,400,450\n", ""), "1 rows for branch 15-21-1 and 15-21-2"),
        ("ratings", RATINGS.replace("400", "high"), 'line 3: "high" cannot be its rate_a'),
        ("ratings", RATINGS.replace("rate_", "limit_"), "no column of limits"),
        ("ratings", RATINGS.replace("rate_b", "evlo"), "a branch takes rate_a"),
        ("ratings", RATINGS.replace("rate_b", "Emergency (A)"), "in another unit"),
        ("ratings", RATINGS.replace("400", "#REF!"), '"#REF!" cannot be its rate_a'),
        ("contingencies", "name,element\nstorm,23\n", "could be a branch or a generator"),
        ("contingencies", "name,branch,generator\nstorm,10,23\n", "Give each its own row"),
        ("ratings", RATINGS.replace("rate_b", "normal"), "mean the same"),
        ("ratings", "bus,emergency_vmin\n3,90\n", "in per unit"),
        ("contingencies", "name,kind,element\nstorm,branch,15-21\n", "could be 15-21-1 or 15-21-2"),
        ("contingencies", "name,kind,element\nstorm,pylon,3\n", "no kind of element"),
        ("contingencies", "kind,element\nbranch,3\n", "belongs to no contingency"),
        ("outages", "kind,element,from,to\nbranch,3,02/06/2021,04/06/2021\n", "could be two"),
        ("outages", "kind,element,from,to\nbranch,3,2021-06-04,2021-06-02\n", "not before it"),
    ],
)
def test_a_wrong_or_ambiguous_list_is_refused_with_the_cause(tmp_path, name, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, name, text)
