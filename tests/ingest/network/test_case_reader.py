import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from analytics.errors import FileError
from analytics.ingest.network import reader
from analytics.ingest.network.reader import read_case
from analytics.methods.grid import case as mp
from analytics.methods.grid.case_checks import checked_case
from tests.grid_cases import awkward_fields, ieee_fields, m_text
from tests.real_data import data_path

FIELDS = ieee_fields("case9")
TEXT = m_text(FIELDS)
DIGEST = checked_case(FIELDS).digest


def read_text(folder, text, encoding="utf-8"):
    path = folder / "case.m"
    path.write_bytes(text.encode(encoding))
    return read_case(path)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\t", ", ").replace("\n, ", "\n"),
        TEXT.replace(";\n", "\n"),
        TEXT.replace(";\n\t", "; "),
        TEXT.replace(";\n", "; % it's 5 ]; 'so'\n"),
        TEXT.replace("\t345\t", "\t3.45D+2 ... goes on\n\t"),
        TEXT.replace("mpc", "grid") + "end\n",
        TEXT.replace("function mpc = made", "function [mpc] = made()"),
        TEXT.replace("function mpc = made\n", ""),
        TEXT.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", ""),
        TEXT + "%{\nmpc.baseMVA = 5;\n%}\n# mpc.baseMVA = 6;\nbaseMVA = 7;\nreturn;\nmpc.baseMVA = 8;",
        TEXT + "mpc.genfuel = {'gas'; '50% coal'; 'wind'};\nmpc.dcline = [1 2 0 10];\nmpc.areas = [];",
    ],
)
def test_every_way_of_writing_the_same_data_gives_the_same_case(tmp_path, text):
    assert read_text(tmp_path, text).digest == DIGEST


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_bus_names_survive_quotes_and_encodings(tmp_path, encoding):
    text = TEXT + "mpc.bus_name = {\n'Zürich''s 5%; ';\n" + '"b";\n' * 8 + "};"
    assert read_text(tmp_path, text, encoding).bus_names[:2] == ("Zürich's 5%;", "b")


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
        "[PQ, PV, REF] = idx_bus;",
        "mpc.baseMVA = 50/3;",
        "mpc.baseMVA = 100 * 2;",
        "mpc.extra = [1 - 2];",
        "mpc.extra = [1-2];",
        "mpc.extra = [1 2]';",
        "mpc = scale_load(2, mpc);",
        "if 0, mpc.baseMVA = 1; end",
        "disp('hello')",
    ],
)
def test_code_is_refused_with_its_line(tmp_path, code):
    with pytest.raises(FileError, match="never run") as refusal:
        read_text(tmp_path, TEXT + code)
    assert refusal.value.line == TEXT.count("\n") + 1


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "message"),
    [
        ("bus", 4, mp.BUS_I, 2, "repeats the bus number 2"),
        ("bus", 4, mp.BUS_I, 2.5, "bus number 2.5"),
        ("bus", 4, mp.PD, np.nan, "nan in column 3"),
        ("bus", 4, mp.BUS_TYPE, 7, "type 7"),
        ("bus", 1, mp.BUS_TYPE, 3, "second slack"),
        ("bus", 4, mp.BUS_TYPE, 3, "no generator in service"),
        ("gen", 1, mp.GEN_BUS, 77, "names bus 77"),
        ("gen", 1, mp.QMIN, 999, "Qmin above Qmax"),
        ("gen", 1, mp.VG, 0, "setpoint 0"),
        ("branch", 0, mp.BR_X, 0, "no impedance"),
        ("branch", 0, mp.T_BUS, 1, "to itself"),
    ],
)
def test_a_contradiction_is_refused_with_its_line(tmp_path, name, row, column, value, message):
    fields = ieee_fields("case9")
    fields[name][row, column] = value
    with pytest.raises(FileError, match=message) as refusal:
        read_text(tmp_path, m_text(fields))
    assert refusal.value.line == TEXT.splitlines().index(f"mpc.{name} = [") + row + 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no baseMVA"),
        (TEXT[:-40], "never closed|values and the first has"),
        (TEXT.replace("\t90\t30", "\t90"), "line 9: this row of bus has 12 values"),
        (TEXT.replace("\t1.1\t0.9", ""), "bus has 11 columns"),
        (TEXT + "mpc.dcline = [1 2 1 10];", "dcline equipment"),
        ("PK\0\0", "not a MATPOWER case"),
    ],
)
def test_an_unusable_file_is_refused_with_the_reason(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_text(tmp_path, text)


def test_an_oversized_or_missing_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(FileError, match="cannot be read"):
        read_case(tmp_path / "absent.m")
    monkeypatch.setattr(reader, "MAX_FILE_BYTES", 100)
    with pytest.raises(FileError, match="at most"):
        read_text(tmp_path, TEXT)


@pytest.mark.parametrize("struct", ["mpc", "other", None])
def test_a_mat_file_gives_the_same_case_as_text(tmp_path, struct):
    fields = awkward_fields()
    savemat(tmp_path / "case.mat", {struct: fields} if struct else fields, do_compression=True)
    assert read_case(tmp_path / "case.mat").digest == read_text(tmp_path, m_text(fields)).digest


def test_a_mat_file_may_have_one_generator_and_names(tmp_path):
    names = np.array([f"bus {number}" for number in range(9)], object)
    savemat(tmp_path / "case.mat", {"mpc": {**FIELDS, "gen": FIELDS["gen"][:1], "bus_name": names}})
    case = read_case(tmp_path / "case.mat")
    assert (case.gen.shape, case.bus_names[8]) == ((1, 10), "bus 8")


def test_an_ambiguous_or_damaged_mat_file_is_refused(tmp_path):
    path = tmp_path / "case.mat"
    savemat(path, {"winter": FIELDS, "summer": FIELDS})
    with pytest.raises(FileError, match=r"several cases \(winter, summer\)"):
        read_case(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(FileError, match="not a readable MAT-file"):
        read_case(path)


def test_the_published_cases_are_read_whole():
    sizes = {path.stem: len(read_case(path).bus) for path in data_path("grid").glob("*.m")}
    assert sorted(sizes.values()) == [14, 24, 30, 30, 39, 57, 118, 300, 1354]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text("[]{};,'%.=-e1 \n", max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, start, length, patch):
    try:
        case = read_text(tmp_path_factory.getbasetemp(), TEXT[:start] + patch + TEXT[start + length :])
    except FileError:
        return
    assert np.isfinite(case.admittance.data).all()
