"""A case's elements under the names that users' lists give them, which outlast a change of row order."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from analytics.errors import UsageError
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case
from analytics.methods.grid.contingencies import Contingency

Row = Mapping[str, Any]
"""`kind` (branch, generator, dc_line, shunt or bus), `element`, and the values of the list that it is from."""

RATINGS = {"rate_a": mp.RATE_A, "rate_b": mp.RATE_B, "rate_c": mp.RATE_C}
EMERGENCY_BAND = {"emergency_vmax": 0, "emergency_vmin": 1}


class Elements:
    """A branch is FROM-TO-CIRCUIT, a generator has its name, a DC line its row, and a shunt its bus."""

    def __init__(self, case: Case) -> None:
        self._case = case

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """By kind, each position's name. Without circuit ids, parallel branches count from 1."""
        case, seen, branches = self._case, Counter[tuple[int, int]](), []
        for position, (low, high) in enumerate(np.sort(case.numbers[case.ends], axis=1).tolist()):
            seen[low, high] += 1
            branches.append(f"{low}-{high}-{case.circuits[position] if case.circuits else seen[low, high]}")
        buses = list(map(str, case.numbers))
        lines = [str(row + 1) for row in range(len(case.dc_lines))]
        generators = list(case.generator_names)
        return {"branch": branches, "generator": generators, "dc_line": lines, "shunt": buses, "bus": buses}

    @cached_property
    def _positions(self) -> dict[tuple[str, str], list[int]]:
        found: dict[tuple[str, str], list[int]] = {}
        for kind, labels in self.labels.items():
            for position, label in enumerate(labels):
                names = [label]
                if kind == "branch":
                    low, high, circuit = label.split("-", 2)
                    names += [f"{high}-{low}-{circuit}", f"{low}-{high}", f"{high}-{low}", str(position + 1)]
                for name in names:
                    found.setdefault((kind, name), []).append(position)
        return found

    def matches(self, kind: str, name: str) -> list[int]:
        """A branch may also be given as its row from 1, or as FROM-TO, which matches every circuit."""
        return self._positions.get((kind, name), [])

    def position(self, kind: str, name: str) -> int:
        found, labels = self.matches(kind, name), self.labels[kind]
        if not found:
            hint = f" Name it as the case does, such as {labels[0]}." if labels else ""
            raise UsageError(f'the case has no {kind.replace("dc_", "DC ")} "{name}".{hint}')
        if len(found) > 1:
            choices = " or ".join(labels[position] for position in found)
            raise UsageError(f'{kind} "{name}" could be {choices}. Say which.')
        return found[0]

    def knows(self, row: Row) -> bool:
        return len(self.matches(row["kind"], row["element"])) == 1

    def contingency(self, name: str, rows: Iterable[Row]) -> Contingency:
        found = [(row["kind"], self.position(row["kind"], row["element"]), row.get("mvar")) for row in rows]

        def of_kind(wanted: str) -> tuple[int, ...]:
            return tuple(sorted({position for kind, position, _ in found if kind == wanted}))

        shunts = tuple((position, mvar or 0.0) for kind, position, mvar in found if kind == "shunt")
        return Contingency(name, "named", of_kind("branch"), of_kind("generator"), of_kind("dc_line"), shunts)

    def rated(self, rows: Iterable[Row]) -> Case:
        """The case with the limits that the rows give."""
        case = self._case
        branch = case.branch.copy()
        band = case.emergency_band.copy() if case.emergency_band.size else np.zeros((len(case.bus), 2))
        for row in rows:
            position = self.position(row["kind"], row["element"])
            for matrix, columns in ((branch, RATINGS), (band, EMERGENCY_BAND)):
                for key in columns.keys() & row.keys():
                    matrix[position, columns[key]] = row[key]
        return replace(case, branch=branch, emergency_band=band)
