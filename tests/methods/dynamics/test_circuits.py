import pytest

from analytics.ingest.pmu.names import describe
from analytics.methods.dynamics.circuits import find_circuits


def paired(names, **stated):
    circuits = find_circuits([describe(name) for name in sorted(names.split(","))], stated)
    return [
        ",".join(signal.name for own in pair for signal in (own.magnitude, own.angle))
        for circuit in circuits
        for pair in circuit.pairs
    ]


@pytest.mark.parametrize(
    "pairs",
    [
        ["VoltageMag,VoltageAng,CurrentMag,CurrentAng"],
        [f"V{phase}_mag,V{phase}_ang,I{phase}_mag,I{phase}_ang" for phase in "ABC"],
        [f"V{phase}LPM_mag,V{phase}LPM_ang,I{phase}WPM_mag,I{phase}WPM_ang" for phase in "ABC"],
        [f"L{phase}-Mag,L{phase}-Ang,C{phase}-Mag,C{phase}-Ang" for phase in "123"],
        [f"V{phase}_mag,V{phase}_ang,I{phase}_mag,I{phase}_ang" for phase in "123"],
        [f"OAK-PM1:ABBV,OAK-PA1:ABBVH,OAK-PM{slot}:ABBI,OAK-PA{slot}:ABBIH" for slot in "23"],
        [f"Bus V1_mag,Bus V1_ang,{line} I1_mag,{line} I1_ang" for line in ("East", "West")],
        [
            f"bus_{a}_voltage,bus_{a}_voltage_angle,bus_{a}_to_{b}_current,bus_{a}_to_{b}_current_angle"
            for a, b in ((11, 12), (12, 11))
        ],
    ],
)
def test_currents_find_their_voltages_by_name_and_phase(pairs):
    assert paired(",".join(set(",".join(pairs).split(",")))) == pairs


def test_the_positive_sequence_stands_for_the_phases():
    names = ",".join(
        f"{kind}{phase}_{part}" for kind in "VI" for phase in "ABC120" for part in ("mag", "ang")
    )
    assert paired(names) == ["V1_mag,V1_ang,I1_mag,I1_ang"]


def test_a_current_with_no_clear_voltage_needs_a_setting():
    names = (
        "north voltage,north voltage angle,south voltage,south voltage angle,tie current,tie current angle"
    )
    assert paired(names) == []
    assert paired(names, **{"tie*": "south voltage"}) == [names.split(",", 2)[2]]
    assert paired("bus_11_voltage,bus_11_voltage_angle,bus_12_to_13_current,bus_12_to_13_current_angle") == []
