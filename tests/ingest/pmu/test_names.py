import pytest

from analytics.errors import UsageError
from analytics.frames import Signal
from analytics.ingest.pmu.names import describe, devices_of, parse_override


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("L2-Mag [Vrms]", ("voltage", "V", "B")),
        ("C1-Ang [Deg]", ("current_angle", "deg", "A")),
        ("VoltageAng", ("voltage_angle", None, None)),
        ("Phase C Voltage Magnitude (kV)", ("voltage", "kV", "C")),
        ("bus_2_voltage_pu", ("voltage", "pu", None)),
        ("bus_2_branch_3_current_angle_deg", ("current_angle", "deg", None)),
        ("V1LPM", ("voltage", None, "positive")),
        ("VALPA", ("voltage_angle", None, "A")),
        ("IB_A", ("current", None, "B")),
        ("ib_angle_rad", ("current_angle", "rad", "B")),
        ("Feeder F voltage", ("voltage", None, None)),
        ("f", ("frequency", None, None)),
        ("df/dt", ("rocof", None, None)),
        ("Frequency rate of change", ("rocof", None, None)),
        ("Status", ("status", None, None)),
        ("UTIL_HILL-PA3:ABBIH", ("current_angle", None, None)),
        ("UTIL_HILL:ABBF", ("frequency", None, None)),
        ("UTIL_HILL!BUS1:VPHM", ("voltage", None, None)),
        ("Apparent-Power-1 [VA]", ("other", "VA", None)),
        ("Voltage-Sag [-]", ("other", None, None)),
        ("Timecode", ("other", None, None)),
    ],
)
def test_a_label_tells_quantity_unit_and_phase(label, meaning):
    signal = describe(label)
    assert (signal.quantity, signal.unit, signal.phase) == meaning


@pytest.mark.parametrize(
    ("labels", "tags", "devices"),
    [
        (
            ["PMU1_VA_MAG", "PMU1_FREQ", "PMU10_VA_MAG", "PMU10_FREQ"],
            False,
            ["PMU1", "PMU1", "PMU10", "PMU10"],
        ),
        (["PMU1_VA_MAG", "PMU1_FREQ"], False, [None, None]),
        (["HILL.VA.MAG", "DALE.VA.MAG"], True, ["HILL", "DALE"]),
        (["VA.MAG", "VB.MAG", "FREQ"], True, [None, None, None]),
        (["U_HILL-PM1:ABBV", "U_HILL:ABBF", "U_DALE:SELF"], True, ["U_HILL", "U_HILL", "U_DALE"]),
    ],
)
def test_names_tell_which_pmu_a_signal_belongs_to(labels, tags, devices):
    assert devices_of([describe(label) for label in labels], tags=tags) == devices


def test_an_override_with_a_wildcard_outranks_the_label():
    overrides = dict([parse_override("ch*=current:ka:B")])
    assert describe("CH 7 voltage", overrides) == Signal("CH 7 voltage", "current", "kA", "B")


@pytest.mark.parametrize("text", ["voltage", "a=power", "a=voltage:Hz"])
def test_a_malformed_override_is_a_wrong_call(text):
    with pytest.raises(UsageError, match="--signal"):
        parse_override(text)
