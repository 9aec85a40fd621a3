"""Store a case as a version of a network."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from analytics.days import day_start, local_day
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case
from analytics.methods.grid.case_checks import checked_case
from analytics.store.batches import open_batch
from analytics.store.bulk import Columns
from analytics.store.database import Database
from analytics.store.networks import Version, add_version, version_on
from analytics.store.subjects import ensure_subject

_BUS_TYPES = {mp.PQ: "pq", mp.PV: "pv", mp.SLACK: "slack", mp.ISOLATED: "isolated"}


@dataclass(frozen=True)
class LoadedNetwork:
    version: Version
    is_new: bool


def load_network(
    database: Database,
    name: str,
    case: Case | Mapping[str, Any],
    *,
    source: str,
    valid_from: date | None = None,
    timezone: str = "UTC",
) -> LoadedNetwork:
    """Store a checked case, or a PYPOWER-style dict of arrays, unless it is in force already.

    Without `valid_from`, a network's first version holds from the beginning and a later one from today.
    The units of the days that it takes over become stale. `timezone` holds until a load series is set.
    """
    case = case if isinstance(case, Case) else checked_case(case)
    with database.connect() as connection, open_batch(connection, "network", source) as batch:
        network = ensure_subject(connection, "network", name, timezone)
        zone = network.timezone
        if valid_from is None and version_on(connection, network):
            valid_from = local_day(datetime.now(UTC), zone)
        day = valid_from or date.min
        before = version_on(connection, network, day)
        if before and checked_case(before.fields) == case:
            return LoadedNetwork(before, is_new=False)
        fields = {"baseMVA": case.base_mva, "bus": case.bus, "gen": case.gen, "branch": case.branch}
        add_version(
            batch,
            network,
            fields | {"bus_name": case.bus_names},
            digest=case.digest,
            valid_from=valid_from,
            buses=_bus_rows(case),
            branches=_branch_rows(case),
            extras=case.extras,
        )
        version = version_on(connection, network, day)
        assert version is not None
        batch.added = 1
        start, end = (day_start(edge, zone) if edge else None for edge in (valid_from, version.valid_until))
        batch.changed(network.id, start, end)
    return LoadedNetwork(version, is_new=True)


def _positive(values: Any) -> Any:
    """MATPOWER writes 0 for none."""
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _bus_rows(case: Case) -> Columns:
    bus = case.bus
    return {
        "bus": case.numbers,
        "position": np.arange(1, len(bus) + 1),
        "name": list(case.bus_names) or None,
        "bus_type": [_BUS_TYPES[code] for code in bus[:, mp.BUS_TYPE]],
        "area": bus[:, mp.BUS_AREA].astype(int),
        "base_kv": _positive(bus[:, mp.BASE_KV]),
        "load_mw": bus[:, mp.PD],
        "load_mvar": bus[:, mp.QD],
        "generation_mw": case.gen_total(mp.PG),
        "capacity_mw": case.gen_total(mp.PMAX),
        "vmin_pu": bus[:, mp.VMIN],
        "vmax_pu": bus[:, mp.VMAX],
        "has_generator": case.has_generator,
        "is_zero_injection": case.zero_injection,
        "is_energized": case.energized,
    }


def _branch_rows(case: Case) -> Columns:
    branch = case.branch
    return {
        "branch": np.arange(1, len(branch) + 1),
        "from_bus": case.numbers[case.ends[:, 0]],
        "to_bus": case.numbers[case.ends[:, 1]],
        "r_pu": branch[:, mp.BR_R],
        "x_pu": branch[:, mp.BR_X],
        "b_pu": branch[:, mp.BR_B],
        "rating_mva": _positive(branch[:, mp.RATE_A]),
        "tap_ratio": _positive(branch[:, mp.TAP]),
        "shift_deg": branch[:, mp.SHIFT],
        "in_service": case.live_branches,
    }
