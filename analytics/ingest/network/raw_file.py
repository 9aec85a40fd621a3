"""Read a PSS/E RAW file through powerio, and restate it in MATPOWER's terms."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from analytics.errors import FileError
from analytics.methods.grid import case as mp

Record = dict[str, Any]
HEADER = re.compile(r"(?:@!.*\n)*\s*([01])[\s,]+[\d.]+(?:[ \t,]+(\d+))?")
_SECTIONS = (
    "BUS,LOAD,FIXED SHUNT,GENERATOR,BRANCH,TRANSFORMER,AREA,TWO-TERMINAL DC,VSC DC LINE,IMPEDANCE CORRECTION,"
    "MULTI-TERMINAL DC,MULTI-SECTION LINE,ZONE,INTER-AREA TRANSFER,OWNER,FACTS DEVICE,SWITCHED SHUNT,GNE,"
    "INDUCTION MACHINE"
)
_SECTION_END = re.compile(r"(?m)^[ \t]*0[ \t]*(/.*)?$")
_HARMLESS_SECTION = re.compile(
    r"PSS/E (OWNER|ZONE|INTER-AREA TRANSFER|MULTI-SECTION LINE|SUBSTATION) section"
)
_HARMLESS_CODES = ("RETAINED_SOURCE_ONLY", "REFERENCE_DROPPED", "VALUE_DEFAULTED")
_BUS_TYPES = {"PQ": mp.PQ, "PV": mp.PV, "REF": mp.SLACK}
_LEAST_ARM_PU = 1e-5
_CURE = "Replace it with loads, shunts or generators in PSS/E, and save the case again."


def parse_raw_file(path: Path, text: str) -> tuple[dict[str, Any], list[str]]:
    """The case's fields, and notes on what the power flow treats more simply than PSS/E."""
    data = _parsed(path, _whole(path, text))
    base, buses = data["base_mva"], {bus["id"]: bus for bus in data["buses"]}
    branches = [
        *data["branches"],
        *(arm for own in data["transformers_3w"] for arm in _star(path, own, buses)),
    ]
    power = defaultdict[tuple[str, int], complex](complex)
    for load in data["loads"]:
        power["load", load["bus"]] += load["in_service"] * _drawn(load, buses[load["bus"]]["vm"])
    for shunt in data["shunts"]:
        power["shunt", shunt["bus"]] += shunt["in_service"] * complex(shunt["g"], shunt["b"])
    properties = {
        own["component"]["local_id"]: own["properties"]
        for own in (data.get("detailed_connectivity") or {}).get("component_metadata", [])
        if own["component"]["component_type"] == "generator"
    }
    units = [unit | properties.get(unit["uid"], {}) for unit in data["generators"]]
    unit_ids = _ids([(unit["bus"], unit.get("psse_eqid")) for unit in units])
    rows = [_branch_row(branch, base) for branch in branches]
    fields = {
        "baseMVA": base,
        "bus": [
            _bus_row(bus, power["load", number], power["shunt", number]) for number, bus in buses.items()
        ],
        "bus_name": [bus["name"] or "" for bus in buses.values()],
        "bus_emergency_band": [[bus["evhi"] or 0, bus["evlo"] or 0] for bus in buses.values()],
        "gen": [_generator_row(unit, buses) for unit in units],
        "gen_name": [f"{unit['bus']}_{own}" for unit, own in zip(units, unit_ids, strict=True)],
        "branch": [row[:-4] for row in rows],
        "branch_shunt": [row[-4:] for row in rows],
        "branch_circuit": _ids([((own["from"], own["to"]), own["extras"].get("id")) for own in branches]),
        "dcline": [
            [line["from"], line["to"], line["in_service"], line["pf"], *[0] * 11, line["pf"] - line["pt"], 0]
            for line in data["hvdc"]
        ],
    }
    simplified = {
        "Generators that regulate another bus hold their own at its voltage in the file": sum(
            map(_is_remote, units)
        ),
        "Loads that depend on the voltage draw what they do at its value in the file": sum(
            bool(load["voltage_model"] and _drawn(load, 0) != _drawn(load, 1)) for load in data["loads"]
        ),
        "Automatic taps and switched shunts stay as in the file": sum(
            (own.get("control") or {}).get("mode", "fixed") not in ("fixed", "locked")
            and own["control"].get("enabled", True)
            for own in (*branches, *data["shunts"])
        ),
        "DC lines carry their scheduled power, and their converters take no reactive power": len(
            data["hvdc"]
        ),
    }
    return fields, [f"{note} ({found:,})." for note, found in simplified.items() if found]


def _whole(path: Path, text: str) -> str:
    """powerio reads a change case or a cut file as if whole, and finds sections only by their comments."""
    text = "\n".join(text.splitlines())
    if not (header := HEADER.match(text)) or not 32 <= int(header[2] or 0) <= 35:
        found = f"revision {header[2]}" if header and header[2] else "no revision"
        raise FileError(
            path, f"its header gives {found}. Save it from PSS/E as RAW revision 32 to 35.", line=1
        )
    if header[1] == "1":
        raise FileError(path, "it holds changes to another case (IC is 1). Save the whole case.", line=1)
    start = len("\n".join(text.split("\n", 3)[:3]))
    sections, ends = iter(_SECTIONS.split(",")), _SECTION_END.findall(text, start)
    if not re.search(r"(?im)^\s*Q\s*$|END OF SWITCHED SHUNT", text) and len(ends) < 17:
        raise FileError(path, "it ends before its last section, so it was cut short. Copy it again.")
    if all(re.search(r"(?i)END OF .* DATA", comment) for comment in ends):
        return text
    if int(header[2]) > 33:
        raise FileError(path, 'its sections lack their "END OF ... DATA" comments. Save it again from PSS/E.')
    return text[:start] + _SECTION_END.sub(lambda _: f"0 / END OF {next(sections, 'GNE')} DATA", text[start:])


def _parsed(path: Path, text: str) -> Record:
    try:
        import powerio
    except ImportError:
        raise FileError(
            path, 'PSS/E files need the psse extra. Install it with: pip install ".[psse]"'
        ) from None
    try:
        module = powerio.parse(text.encode(), format="psse", name="case.raw")
        data = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        raise FileError(
            path, f"{str(error).split('read error: ')[-1]}. Correct it, or save it again."
        ) from None
    for finding in module.diagnostics:
        if not finding.code.endswith(_HARMLESS_CODES) and not _HARMLESS_SECTION.match(finding.message):
            cure = _CURE if finding.code.endswith("SECTION_UNSUPPORTED") else "Correct it in the file."
            raise FileError(path, f"{re.split(': preserved|; ', finding.message)[0]}. {cure}")
    for kind in ("switches", "static_var_compensators", "storage"):
        if data[kind]:
            raise FileError(
                path, f"it has {kind.replace('_', ' ')}, which the power flow does not model. {_CURE}"
            )
    return data


def _ids(stated: list[tuple[Any, str | None]]) -> list[str]:
    """powerio leaves out an id that is the lowest number still free at its place."""
    taken, ids = defaultdict[Any, set[str]](set), []
    for place, own in stated:
        ids.append(own or next(str(number) for number in count(1) if str(number) not in taken[place]))
        taken[place].add(ids[-1])
    return ids


def _drawn(load: Record, vm_pu: float) -> complex:
    if not (parts := load["voltage_model"]):
        return complex(load["p"], load["q"])
    kinds = enumerate(("power", "current", "impedance"))
    return sum(
        complex(parts[f"p_constant_{kind}"], parts[f"q_constant_{kind}"]) * vm_pu**n for n, kind in kinds
    )


def _bus_row(bus: Record, load: complex, shunt: complex) -> list[float]:
    rest = (bus[key] for key in ("area", "vm", "va", "base_kv", "zone", "vmax", "vmin"))
    return [
        bus["id"],
        _BUS_TYPES.get(bus["kind"], mp.ISOLATED),
        load.real,
        load.imag,
        shunt.real,
        shunt.imag,
        *rest,
    ]


def _is_remote(unit: Record) -> bool:
    return unit["regulated_bus"] not in (None, unit["bus"])


def _generator_row(unit: Record, buses: dict[int, Record]) -> list[float]:
    unit = unit | {"vg": buses[unit["bus"]]["vm"]} if _is_remote(unit) else dict(unit)
    if (mode := unit.get("psse_wmod")) in ("2", "3"):  # its power factor gives its limits, or a fixed output
        mvar = unit["pg"] * np.tan(np.arccos(float(unit.get("psse_wpf", 1))))
        unit |= (
            {"qmax": abs(mvar), "qmin": -abs(mvar)}
            if mode == "2"
            else dict.fromkeys(("qg", "qmax", "qmin"), mvar)
        )
    return [
        unit[key] for key in ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "in_service", "pmax", "pmin")
    ]


def _branch_row(branch: Record, base_mva: float) -> list[float]:
    """MATPOWER's columns, then the shunts at its ends that even line charging does not cover."""
    impedance, tap, ends = complex(branch["r"], branch["x"]), branch["tap"], branch["charging"] or {}
    if table := branch["extras"].get("impedance_correction"):
        points = sorted((own["value"], own["factor_re"], own["factor_im"]) for own in table["points"])
        values, *factors = zip(*points, strict=True)
        at = tap if table["variable"] == "ratio" else branch["shift"]
        impedance *= complex(*(np.interp(at, values, part) for part in factors))
    charging = 0 if tap else branch["b"]
    start, end = (
        complex(ends.get(f"g_{side}", 0), ends.get(f"b_{side}", branch["b"] / 2) - charging / 2)
        for side in ("fr", "to")
    )
    start, end = start * base_mva / (tap or 1) ** 2, end * base_mva
    rest = (branch[key] for key in ("rate_a", "rate_b", "rate_c", "tap", "shift", "in_service"))
    row = [branch["from"], branch["to"], impedance.real, impedance.imag, charging, *rest]
    return [*row, start.real, start.imag, end.real, end.imag]


def _star(path: Path, transformer: Record, buses: dict[int, Record]) -> Iterator[Record]:
    """A three-winding transformer as three branches to a new bus, which is added to `buses`."""
    own, star = transformer.get("value", transformer), max(*buses, 1_000_000) + 1
    if any("correction" in key or "tab" in key for key in own["extras"]):
        raise FileError(
            path, f"three-winding transformer {own['uid']} has an impedance correction. Apply and remove it."
        )
    unlimited = {"base_kv": 0, "vmax": 0, "vmin": 0, "evhi": 0, "evlo": 0}
    state = {
        "id": star,
        "kind": "PQ",
        "name": f"star of {own['uid']}",
        "vm": own["star_vm"],
        "va": own["star_va"],
    }
    buses[star] = buses[own["windings"][0]["bus"]] | unlimited | state
    pairs = np.array([complex(pair["r"], pair["x"]) for pair in own["z"]])
    closed = own["extras"].get("winding_in_service", [True] * 3)
    for index, (winding, arm) in enumerate(
        zip(own["windings"], pairs.sum() / 2 - np.roll(pairs, -1), strict=True)
    ):
        core = complex(own["mag_g"], own["mag_b"]) * winding["tap"] ** 2 * (index == 0)
        ends = {"from": winding["bus"], "to": star, "in_service": own["in_service"] and closed[index]}
        yield (
            winding
            | ends
            | {
                "r": arm.real,
                "x": arm.imag if abs(arm) > _LEAST_ARM_PU else _LEAST_ARM_PU,
                "b": 0,
                "charging": {"g_fr": core.real, "b_fr": core.imag},
                "extras": {},
            }
        )
