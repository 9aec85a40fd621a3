"""A network in MATPOWER's case format (Zimmerman, Murillo-Sánchez and Thomas, 2011)."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analytics.arrays import Floats, Ints, Mask

Complexes = NDArray[np.complex128]

# The columns that a power flow reads, under MATPOWER's names.
BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
DC_FROM, DC_TO, DC_STATUS, DC_PF, DC_QF, DC_QT, DC_LOSS0, DC_LOSS1, DC_COLUMNS = 0, 1, 2, 3, 5, 6, 15, 16, 17
COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4
# What a case may have beside those, by attribute, under the names that `checked_case` takes.
EXTRAS = {
    "gen_names": "gen_name",
    "gen_fuels": "genfuel",
    "gencost": "gencost",
    "dc_lines": "dcline",
    "circuits": "branch_circuit",
    "branch_shunts": "branch_shunt",
    "emergency_band": "bus_emergency_band",
}
_OF_BRANCHES = ("numbers", "ends", "gen_positions", "islands", "energized", "live_branches", "admittance")


@dataclass(frozen=True, eq=False)
class Case:
    """Matrices `bus` (buses, 13), `gen` (generators, 10) and `branch` (branches, 11), in MW, Mvar and pu.

    Build one with `checked_case`. A *number* is what the case calls a bus; a *position* is its row, from 0.

    The rest may be empty. `branch_shunts` (branches, 4) has Gs and Bs at the from and the to end, which go out
    with the branch. `emergency_band` (buses, 2) has Vmax and Vmin after an outage, or 0 for the normal ones.
    """

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    bus_names: tuple[str, ...] = ()
    gen_names: tuple[str, ...] = ()
    gen_fuels: tuple[str, ...] = ()
    gencost: Floats = field(default_factory=lambda: np.empty((0, 0)))
    dc_lines: Floats = field(default_factory=lambda: np.empty((0, DC_COLUMNS)))
    circuits: tuple[str, ...] = ()
    branch_shunts: Floats = field(default_factory=lambda: np.empty((0, 4)))
    emergency_band: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and (self.digest, self.extras) == (other.digest, other.extras)

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """The same for two cases that hold the same data, `extras` aside, however their files were laid out."""
        content = hashlib.sha256(repr((self.base_mva, len(self.bus), len(self.gen), self.bus_names)).encode())
        for matrix in (self.bus, self.gen, self.branch):
            content.update((matrix + 0.0).astype("<f8").tobytes())  # adding zero turns -0 into 0
        return content.hexdigest()

    @cached_property
    def extras(self) -> dict[str, list[Any]]:
        """Those of EXTRAS that the case has, as plain lists."""
        values = {name: getattr(self, attribute) for attribute, name in EXTRAS.items()}
        return {
            name: list(value) if isinstance(value, tuple) else (value + 0.0).tolist()
            for name, value in values.items()
            if len(value)
        }

    @cached_property
    def generator_names(self) -> tuple[str, ...]:
        """The case's names, or else the rows from 1."""
        return self.gen_names or tuple(str(row + 1) for row in range(len(self.gen)))

    @cached_property
    def weather_bound(self) -> Mask:
        """The generators whose fuel the case gives as wind or solar."""
        fuels = [fuel.lower() for fuel in self.gen_fuels] or [""] * len(self.gen)
        return np.isin(fuels, ["wind", "solar"])

    @cached_property
    def numbers(self) -> Ints:
        return self.bus[:, BUS_I].astype(np.int64)

    def positions(self, numbers: ArrayLike) -> Ints:
        """The rows of buses that are known to be in the case."""
        order = np.argsort(self.numbers)
        return order[np.searchsorted(self.numbers[order], np.asarray(numbers, np.int64))]

    @cached_property
    def ends(self) -> Ints:
        """(branches, 2): the positions of each branch's from and to bus."""
        return self.positions(self.branch[:, [F_BUS, T_BUS]])

    @cached_property
    def gen_positions(self) -> Ints:
        return self.positions(self.gen[:, GEN_BUS])

    @cached_property
    def _closed(self) -> Mask:
        return (self.branch[:, BR_STATUS] > 0) & (self.bus[self.ends, BUS_TYPE] != ISOLATED).all(axis=1)

    @cached_property
    def islands(self) -> Ints:
        """A label for each bus, shared by those that closed branches join."""
        return connected_components(self._links(self._closed), directed=False)[1]

    @cached_property
    def slack(self) -> Mask:
        return self.bus[:, BUS_TYPE] == SLACK

    @cached_property
    def energized(self) -> Mask:
        """The buses with a path to a slack bus. The others have no voltage."""
        return np.isin(self.islands, self.islands[self.slack])

    @cached_property
    def island_members(self) -> Floats:
        """(buses, slack buses): 1 where a bus is in that slack's island."""
        return (self.islands[:, None] == self.islands[self.slack]).astype(float)

    @cached_property
    def live_branches(self) -> Mask:
        return self._closed & self.energized[self.ends[:, 0]]

    @cached_property
    def live_gens(self) -> Mask:
        return (self.gen[:, GEN_STATUS] > 0) & self.energized[self.gen_positions]

    def gen_total(self, column: int) -> Floats:
        """For each bus, the sum of one column over its running generators."""
        live = self.live_gens
        return np.bincount(self.gen_positions[live], self.gen[live, column], len(self.bus)).astype(float)

    def by_bus(self, values: Floats) -> Floats:
        """(snapshots, generators) summed to (snapshots, buses)."""
        totals = np.zeros((len(values), len(self.bus)))
        np.add.at(totals.T, self.gen_positions, values.T)
        return totals

    @cached_property
    def can_regulate(self) -> Mask:
        """The generators that have a reactive range, on a bus that holds its voltage."""
        return (self.gen[:, QMAX] > self.gen[:, QMIN]) & (self.bus[self.gen_positions, BUS_TYPE] != PQ)

    @cached_property
    def dc_ends(self) -> Ints:
        return self.positions(self.dc_lines[:, [DC_FROM, DC_TO]])

    @cached_property
    def live_dc_lines(self) -> Mask:
        return (self.dc_lines[:, DC_STATUS] > 0) & self.energized[self.dc_ends].all(axis=1)

    @cached_property
    def has_generator(self) -> Mask:
        return self.gen_total(GEN_STATUS) > 0

    @cached_property
    def regulated(self) -> Mask:
        """The buses whose generators hold the voltage. As in MATPOWER, those on a PQ bus do not."""
        return self.has_generator & (self.bus[:, BUS_TYPE] != PQ)

    @cached_property
    def setpoints_pu(self) -> Floats:
        """The voltage that a regulated bus holds. As in MATPOWER, its last running generator decides."""
        setpoints = np.ones(len(self.bus))
        setpoints[self.gen_positions[self.live_gens]] = self.gen[self.live_gens, VG]
        return setpoints

    @cached_property
    def zero_injection(self) -> Mask:
        """The buses with no load, no running generator and no DC line."""
        has_dc_line = np.isin(np.arange(len(self.bus)), self.dc_ends[self.live_dc_lines])
        return self.energized & ~self.has_generator & ~has_dc_line & ~self.bus[:, [PD, QD]].any(axis=1)

    @cached_property
    def neighbourhoods(self) -> sparse.csr_array:
        """(buses, buses): 1 for each bus itself and each of its distinct neighbours."""
        links = self._links(self.live_branches)
        return ((links + links.T + sparse.eye_array(len(self.bus))) > 0).astype(float).tocsr()

    def _links(self, chosen: Mask) -> sparse.csr_array:
        start, end = self.ends[chosen].T
        return sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(self.bus),) * 2)

    @cached_property
    def branch_admittances(self) -> Complexes:
        """(branches, 2, 2) in pu: the voltages at both ends give the currents flowing in. 0 when open."""
        live = self.branch[self.live_branches]
        series = 1 / (live[:, BR_R] + 1j * live[:, BR_X])
        own = series + 0.5j * live[:, BR_B]
        ratio = np.where(live[:, TAP] == 0, 1, live[:, TAP]) * np.exp(1j * np.radians(live[:, SHIFT]))
        blocks = np.zeros((len(self.branch), 4), complex)
        blocks[self.live_branches] = np.column_stack(
            [own / np.abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own]
        )
        return blocks.reshape(-1, 2, 2)

    @cached_property
    def shunts_mva(self) -> Complexes:
        """Gs + j Bs of each bus, with those of the live branches that end there."""
        shunts = self.bus[:, GS] + 1j * self.bus[:, BS]
        if self.branch_shunts.size:
            own = self.branch_shunts[self.live_branches]
            np.add.at(shunts, self.ends[self.live_branches], own[:, ::2] + 1j * own[:, 1::2])
        return shunts

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix in pu, shunts included."""
        buses = np.arange(len(self.bus))
        shunts = self.shunts_mva / self.base_mva
        rows = np.append(self.ends[:, [0, 0, 1, 1]], buses)
        columns = np.append(self.ends[:, [0, 1, 0, 1]], buses)
        return sparse.csr_array((np.append(self.branch_admittances, shunts), (rows, columns)))

    def with_same_branches(self, **changes: Any) -> "Case":
        """`replace`, for changes that leave the admittances and the live buses alone. It keeps what they cost."""
        changed = replace(self, **changes)
        vars(changed).update({name: getattr(self, name) for name in _OF_BRANCHES})
        return changed

    def without_branch(self, position: int) -> "Case":
        """The case with one branch open.

        If that parts the slack bus from most of its island, the larger part lives on, and the largest
        plant in it becomes the slack.
        """
        branch = self.branch.copy()
        branch[position, BR_STATUS] = 0
        opened = replace(self, branch=branch)
        cut_off = self.energized & ~opened.energized
        kept = (self.islands == self.islands[self.ends[position, 0]]) & opened.energized
        plants = np.flatnonzero(cut_off & self.regulated)
        if cut_off.sum() <= kept.sum() or not len(plants):
            return opened
        bus = self.bus.copy()
        bus[kept & self.slack, BUS_TYPE] = PV
        bus[plants[self.gen_total(PMAX)[plants].argmax()], BUS_TYPE] = SLACK
        return replace(opened, bus=bus)
