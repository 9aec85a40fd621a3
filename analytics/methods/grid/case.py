"""A network in MATPOWER's case format (Zimmerman, Murillo-Sánchez and Thomas, 2011)."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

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
COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4


@dataclass(frozen=True, eq=False)
class Case:
    """Matrices `bus` (buses, 13), `gen` (generators, 10) and `branch` (branches, 11), in MW, Mvar and pu.

    Build one with `checked_case`. A *number* is what the case calls a bus; a *position* is its row, from 0.
    """

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    bus_names: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """The same for two cases that hold the same data, however their files were laid out."""
        content = hashlib.sha256(repr((self.base_mva, len(self.bus), len(self.gen), self.bus_names)).encode())
        for matrix in (self.bus, self.gen, self.branch):
            content.update((matrix + 0.0).astype("<f8").tobytes())  # adding zero turns -0 into 0
        return content.hexdigest()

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
    def live_branches(self) -> Mask:
        return self._closed & self.energized[self.ends[:, 0]]

    @cached_property
    def live_gens(self) -> Mask:
        return (self.gen[:, GEN_STATUS] > 0) & self.energized[self.gen_positions]

    def gen_total(self, column: int) -> Floats:
        """For each bus, the sum of one column over its running generators."""
        live = self.live_gens
        return np.bincount(self.gen_positions[live], self.gen[live, column], len(self.bus)).astype(float)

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
        """The buses with no load and no running generator."""
        return self.energized & ~self.has_generator & ~self.bus[:, [PD, QD]].any(axis=1)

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
    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix in pu, shunts included."""
        buses = np.arange(len(self.bus))
        shunts = (self.bus[:, GS] + 1j * self.bus[:, BS]) / self.base_mva
        rows = np.append(self.ends[:, [0, 0, 1, 1]], buses)
        columns = np.append(self.ends[:, [0, 1, 0, 1]], buses)
        return sparse.csr_array((np.append(self.branch_admittances, shunts), (rows, columns)))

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
