import re
import sys

import numpy as np
import pytest

from analytics.errors import FileError
from analytics.ingest.network.reader import read_case, read_case_with_notes
from analytics.methods.grid import case as mp
from analytics.methods.grid.elements import Elements
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow
from tests.grid_cases import phasors
from tests.ingest.network.raw_files import RECORDS, raw_text
from tests.real_data import data_path

pytest.importorskip("powerio", reason="needs the psse extra")
TEXT = raw_text()
IN_OTHER_BASES = (
    TEXT.replace("1,3,4,'1',1,1,1,0,0", "1,3,4,'1',1,2,1,0.002,-0.02")
    .replace("0.1,100,0.006,0.2,100", "0.1,150,0.006,0.2,50")
    .replace("2,3,0,'1',1,1,1", "2,3,0,'1',2,2,1")
    .replace("1.02,0,0,150", "235,0,0,150")
    .replace("0.96,0\n", "110,0\n")
    .replace("0.08,100", "0.08,150")
)


def read_text(folder, text, name="case.raw"):
    (folder / name).write_text(text, newline="")
    return read_case_with_notes(folder / name)


def solved(case):
    return PowerFlow(case, reactive_limits=False).solve(scaled_loading(case, [1.0]))


@pytest.mark.parametrize(
    ("text", "magnitudes", "degrees"),
    [
        (TEXT, [0.964748159, 1.005548646], [-1.950604132, 26.695422439]),
        (IN_OTHER_BASES, [0.965280942, 1.053993424], [-0.823813007, 28.501595712]),
    ],
    ids=["per unit", "kV and own MVA"],
)
def test_taps_shunts_and_three_windings_give_the_voltages_of_another_program(
    tmp_path, text, magnitudes, degrees
):
    """The check values are from pypowsybl 1.16, which read the same text with its own importer."""
    case, notes = read_text(tmp_path, text)
    assert np.abs(solved(case).voltages_pu[0, 2:4] - phasors(magnitudes, degrees)).max() < 1e-8
    assert not notes


def test_names_ratings_and_the_emergency_band_are_kept(tmp_path):
    case, _ = read_text(tmp_path, TEXT)
    assert (case.gen_names, case.bus_names[2]) == (("1_1", "2_G", "2_2"), "TOWN")
    assert Elements(case).labels["branch"][:3] == ["1-2-1", "1-2-B", "2-3-1"]
    assert case.branch[0, mp.RATE_A : mp.TAP].tolist() == [100, 120, 140]
    assert case.emergency_band[2].tolist() == [1.08, 0.92]


def test_a_line_s_reactors_go_out_with_it(tmp_path):
    without = read_text(tmp_path, raw_text(branch=RECORDS["BRANCH"].splitlines()[0]))[0]
    opened = read_text(tmp_path, TEXT)[0].without_branch(1)
    assert solved(opened).generation_mva == pytest.approx(solved(without).generation_mva, abs=1e-6)


def test_an_open_winding_and_an_impedance_correction_are_honoured(tmp_path):
    case, _ = read_text(tmp_path, TEXT.replace("'THREE',1", "'THREE',3"))
    assert case.numbers[~case.energized].tolist() == [4]
    text = raw_text(impedance_correction="1,0.92,2.0,1.12,4.0").replace(
        "33,0,0,0,0\n0.96", "33,1,0,0,0\n0.96"
    )
    assert read_text(tmp_path, text)[0].branch[2, mp.BR_X] == pytest.approx(3 * case.branch[2, mp.BR_X])


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        re.sub(r"(?m)^0 /.*", "0", TEXT),
        re.sub(r"(?m)^0 /.*", " 0 / next cards", TEXT),
        TEXT.replace(",", " "),
        "\ufeff" + TEXT.removesuffix("Q\n"),
    ],
    ids=["crlf", "cr", "bare ends", "other comments", "spaces", "bom and no Q"],
)
def test_every_way_of_writing_the_same_data_gives_the_same_case(tmp_path, text):
    assert read_text(tmp_path, text, "case.txt")[0] == read_text(tmp_path, TEXT)[0]


def test_what_is_simplified_is_said(tmp_path):
    converter = ",2,20,5,0,5,230,0.5,1,1.5,0.5,0.006,0,0,0,'1',0"
    text = raw_text(
        load="3,'1',1,1,1,60,20,5,2,7,-3,1,1",
        generator=RECORDS["GENERATOR"].replace("1.01,0,", "1.05,3,", 1),
        switched_shunt="4,1,0,1,1.05,0.95,0,100,'',3,1,3",
        two_terminal_dc=f"'L',1,5,40,200,0,0,0,'I',0,20,1\n1{converter}\n3{converter}",
    )
    case, notes = read_text(tmp_path, text)
    assert [note.split()[0] for note in notes] == ["Generators", "Loads", "Automatic", "DC"]
    assert (case.gen[1, mp.VG], *case.bus[2, [mp.PD, mp.QD]]) == (1.0, 72, 25)
    assert scaled_loading(case, [0.0]).net_load_mva(case)[0, [0, 2]] == pytest.approx([40, -39.8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: TEXT.index("1,2,'B'")], "cut short"),
        (TEXT.replace(", 33,", ", 30,", 1), "revision 30"),
        (TEXT.replace(", 33, 0, 0, 60.0", "", 1), "no revision"),
        (TEXT.replace("0, 100.0", "1, 100.0", 1), "changes to another case"),
        (TEXT.replace("0.01,0.1,0.04", "0.01,x,0.04"), '"x" is not a finite number'),
        (TEXT.replace("4,'1',1,1,1,15", "9,'1',1,1,1,15"), "unknown bus 9"),
        (TEXT.replace("2,3,0,'1',1,1,1", "2,3,0,'1',7,1,1"), "CW"),
        (raw_text(facts_device="'F',3,0,1,0,0,1,50,0,0.9,1.1,1,0,0.05,100,1"), "FACTS DEVICE section"),
        (raw_text(induction_machine="3,'1',1,1,1,1,1,1,1,1,5,20,1,3"), "INDUCTION MACHINE section"),
        ("", "no revision"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_file_that_cannot_be_read_faithfully_is_refused_with_the_reason(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_text(tmp_path, text)


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(FileError, match="psse extra"):
        read_text(tmp_path, TEXT)


def test_rts_gmlc_s_raw_file_gives_the_flows_of_its_matpower_case():
    raw, matpower = (read_case(data_path(f"grid/rts_gmlc/{name}")) for name in ("RTS-GMLC.RAW", "RTS_GMLC.m"))
    elements = Elements(raw)
    order = [elements.position("branch", name) for name in Elements(matpower).labels["branch"]]
    assert np.abs(solved(raw).branch_mva[0, order] - solved(matpower).branch_mva[0]).max() < 1e-3
