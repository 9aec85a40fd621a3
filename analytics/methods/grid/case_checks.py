"""Turn MATPOWER-style arrays into a `Case`, or say which row makes that impossible."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.errors import GridnightError
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case

MAX_BUSES = 30_000
MAX_BUS_NUMBER = 2**31 - 1
_MAY_BE_INFINITE = {
    "bus": [mp.VMAX, mp.VMIN],
    "gen": [mp.QMAX, mp.QMIN, mp.PMAX, mp.PMIN],
    "branch": [mp.RATE_A, mp.RATE_B, mp.RATE_C],
}
# Extensions that change the power flow, so that leaving them out would solve another network.
_UNSUPPORTED = ("busdc", "branchdc", "convdc", "bus3p", "switch", "storage", "svc", "tcsc", "ssc")


class CaseError(GridnightError):
    """A case is incomplete or contradicts itself. `row` counts from 0 within `field`."""

    def __init__(self, problem: str, field: str | None = None, row: int | None = None) -> None:
        self.field, self.row = field, row
        super().__init__(problem if row is None else f"{field} row {row + 1} {problem}")


def checked_case(fields: Mapping[str, Any]) -> Case:
    """A case from `baseMVA`, `bus`, `gen`, `branch` and optionally `bus_name` and `case.EXTRAS`, as in PYPOWER."""
    for name in ("baseMVA", *mp.COLUMNS):
        if name not in fields:
            raise CaseError(f"the case has no {name}. A MATPOWER case needs baseMVA, bus, gen and branch.")
    _refuse_extensions(fields)
    base_mva = _numbers(fields, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise CaseError("baseMVA must be one positive number, such as 100.", "baseMVA")
    bus, gen, branch = (_matrix(fields, name) for name in mp.COLUMNS)
    names = tuple(str(name).strip() for name in np.ravel(fields.get("bus_name", ())))
    if names and len(names) != len(bus):
        raise CaseError(f"bus_name has {len(names)} names for {len(bus)} buses. Give one a bus.", "bus_name")
    case = Case(base_mva.item(), bus, gen, branch, names, **_extras(fields, len(gen)))
    _check_buses(case)
    _check_connections(case)
    _check_equipment(case)
    _check_slacks(case)
    return case


def _numbers(fields: Mapping[str, Any], name: str) -> Floats:
    try:
        return np.atleast_2d(np.asarray(fields[name]).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise CaseError(f"{name} is not a matrix of real numbers. Save it as one.", name) from None


def _matrix(fields: Mapping[str, Any], name: str) -> Floats:
    matrix, needed = _numbers(fields, name), mp.COLUMNS[name]
    if not matrix.size:
        raise CaseError(f"{name} is empty. A network needs buses, a generator and a branch.", name)
    if matrix.ndim != 2 or matrix.shape[1] < needed:
        raise CaseError(
            f"{name} has {matrix.shape[-1]} columns. Give the {needed} that MATPOWER needs.", name
        )
    matrix = matrix[:, :needed].copy()
    if name == "gen":
        matrix[np.isnan(matrix[:, mp.MBASE]), mp.MBASE] = 0  # never read, and some converters leave it NaN
    bad = ~np.isfinite(matrix)
    bad[:, _MAY_BE_INFINITE[name]] = np.isnan(matrix[:, _MAY_BE_INFINITE[name]])
    for row, column in np.argwhere(bad)[:1]:
        raise CaseError(f"has {matrix[row, column]} in column {column + 1}. Give a number.", name, int(row))
    return matrix


def _extras(fields: Mapping[str, Any], generators: int) -> dict[str, Any]:
    """No power flow needs names, fuels or costs, so a case whose own do not fit is read without them."""
    described = _texts(fields.get("gen_name", ()), generators)
    fuels = _texts(fields.get("genfuel", ()), generators) or described[2:]
    extras: dict[str, Any] = {
        "gen_names": described[0] if described else (),
        "gen_fuels": fuels[0] if fuels else (),
        "dc_lines": _dc_lines(fields),
        "circuits": tuple(fields.get("branch_circuit", ())),
    }
    with suppress(CaseError):
        if "gencost" in fields and (costs := _numbers(fields, "gencost")).size and np.isfinite(costs).all():
            extras["gencost"] = costs
    for attribute in ("branch_shunts", "emergency_band"):
        if mp.EXTRAS[attribute] in fields:
            extras[attribute] = _numbers(fields, mp.EXTRAS[attribute])
    return extras


def _texts(cells: Any, rows: int) -> list[tuple[str, ...]]:
    """The columns of a cell array with that many rows. RTS-GMLC's gen_name has a name, a type and a fuel."""
    table = np.atleast_1d(np.array(cells, object))
    if len(table) != rows:
        return []
    return [tuple(str(cell).strip() for cell in column) for column in table.reshape(rows, -1).T]


def _dc_lines(fields: Mapping[str, Any]) -> Floats:
    lines = _numbers(fields, "dcline") if "dcline" in fields else np.empty((0, 0))
    if not lines.size or (lines.shape[1] > mp.DC_STATUS and not lines[:, mp.DC_STATUS].any()):
        return np.empty((0, mp.DC_COLUMNS))
    if lines.shape[1] < mp.DC_COLUMNS:
        problem = f"the dcline equipment has {lines.shape[1]} columns. Give MATPOWER's {mp.DC_COLUMNS}."
        raise CaseError(problem, "dcline")
    read = [mp.DC_FROM, mp.DC_TO, mp.DC_STATUS, mp.DC_PF, mp.DC_QF, mp.DC_QT, mp.DC_LOSS0, mp.DC_LOSS1]
    _refuse(
        ~np.isfinite(lines[:, read].sum(axis=1)),
        "dcline",
        "has a flow or a loss that is no number. Give one.",
    )
    return np.where(np.isin(np.arange(mp.DC_COLUMNS), read), lines[:, : mp.DC_COLUMNS], 0)


def _refuse_extensions(fields: Mapping[str, Any]) -> None:
    for name in _UNSUPPORTED:
        if name not in fields or not _numbers(fields, name).size:
            continue
        raise CaseError(
            f"the case has {name} equipment, which the power flow does not model. "
            "Replace it with generators or loads at its buses.",
            name,
        )


def _refuse(bad: Mask, field: str, problem: str, values: Floats | None = None) -> None:
    """Raise for the first bad row. `{}` in the problem stands for that row's entry in `values`."""
    for row in np.flatnonzero(bad)[:1]:
        raise CaseError(problem.format("" if values is None else f"{values[row]:.12g}"), field, int(row))


def _check_buses(case: Case) -> None:
    if len(case.bus) > MAX_BUSES:
        raise CaseError(f"the case has {len(case.bus):,} buses. Reduce it to {MAX_BUSES:,} at most.", "bus")
    numbers, types = case.bus[:, mp.BUS_I], case.bus[:, mp.BUS_TYPE]
    for column, what in ((mp.BUS_I, "bus number"), (mp.BUS_AREA, "area")):
        values = case.bus[:, column]
        bad = (values % 1 != 0) | (values < 0) | (values > MAX_BUS_NUMBER)
        _refuse(bad, "bus", f"has the {what} {{}}. Use a whole number from 0 to {MAX_BUS_NUMBER}.", values)
    repeated = np.ones(len(numbers), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    _refuse(repeated, "bus", "repeats the bus number {}. Give each bus its own.", numbers)
    unknown = ~np.isin(types, [mp.PQ, mp.PV, mp.SLACK, mp.ISOLATED])
    _refuse(unknown, "bus", "has the type {}. Use 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated).", types)
    _refuse(case.bus[:, mp.VMIN] > case.bus[:, mp.VMAX], "bus", "has Vmin above Vmax. Vmax comes first.")


def _check_connections(case: Case) -> None:
    start, end = case.branch[:, mp.F_BUS], case.branch[:, mp.T_BUS]
    terminals = [("dcline", case.dc_lines[:, column]) for column in (mp.DC_FROM, mp.DC_TO)]
    for field, buses in (("gen", case.gen[:, mp.GEN_BUS]), ("branch", start), ("branch", end), *terminals):
        unknown = ~np.isin(buses, case.numbers)
        _refuse(unknown, field, "names bus {}, which is not in the bus matrix. Add or correct it.", buses)
    _refuse(start == end, "branch", "joins bus {} to itself. Correct one end.", start)


def _check_equipment(case: Case) -> None:
    branch, gen, running = case.branch, case.gen, case.live_gens
    shorted = case.live_branches & ~branch[:, [mp.BR_R, mp.BR_X]].any(axis=1)
    _refuse(shorted, "branch", "has no impedance. Merge its buses, or give it a small reactance.")
    for column, what in ((mp.TAP, "tap ratio"), (mp.RATE_A, "rating")):
        values = branch[:, column]
        _refuse(values < 0, "branch", f"has the {what} {{}}. Give a positive one, or 0 for none.", values)
    unset = running & case.regulated[case.gen_positions] & (gen[:, mp.VG] <= 0)
    _refuse(unset, "gen", "has the voltage setpoint {}. Give one in per unit, near 1.", gen[:, mp.VG])
    _refuse(running & (gen[:, mp.QMIN] > gen[:, mp.QMAX]), "gen", "has Qmin above Qmax. Qmax comes first.")
    _refuse(running & (gen[:, mp.PMIN] > gen[:, mp.PMAX]), "gen", "has Pmin above Pmax. Pmax comes first.")


def _check_slacks(case: Case) -> None:
    slacks = np.flatnonzero(case.slack)
    if not len(slacks):
        raise CaseError("the case has no slack bus. Give one generator's bus the type 3.", "bus")
    idle = case.slack & ~case.has_generator
    _refuse(idle, "bus", "is a slack bus with no generator in service. Give it one, or move the slack.")
    extra = case.slack.copy()
    extra[slacks[np.unique(case.islands[slacks], return_index=True)[1]]] = False
    _refuse(extra, "bus", "is a second slack bus in one island. Give it the type 2.")
    if not case.live_branches.any():
        raise CaseError("no branch in service reaches a slack bus. Check the status column.", "branch")
