"""A signal's windows through all three clustering methods, and the state that a PMU's windows show."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from analytics.arrays import Ints
from analytics.frames import MINUTE_NS, Signal, Trace
from analytics.methods.phasors.clustering import Band, Cluster, SortedWindow, dbscan, kmeans, multi_tier
from analytics.methods.phasors.events import SAG_PU, Event

CLUSTERED = ("voltage", "current", "frequency")
RECENT_PAST_NS = 60 * MINUTE_NS
# The share of a window outside the band from which the window counts as heavy or light load.
LOAD_SHARE = 0.05
# A sag that is shallow and lasts is load, not a fault.
FAULT_PU, FAULT_MAX_NS = 0.8, MINUTE_NS


@dataclass(frozen=True)
class Tiers:
    """Half-widths of the bands, and DBSCAN's radius as a share of the half-width."""

    voltage_band_pct: float = 5.0
    current_band_pct: float = 10.0
    frequency_band_hz: float = 0.05
    radius_pct: float = 2.0
    min_points: int = 30

    def band(self, quantity: str, nominal: float) -> Band:
        if quantity == "frequency":
            return Band.around(nominal, self.frequency_band_hz)
        share = self.voltage_band_pct if quantity == "voltage" else self.current_band_pct
        return Band.around(nominal, nominal * share / 100)


@dataclass(frozen=True)
class Window:
    """One signal in one window. `clusters` is keyed by method."""

    start_ns: int
    samples: int
    band: Band
    clusters: dict[str, list[Cluster]]

    def share(self, side: str) -> float:
        """The share of samples in the `low` or the `high` tiers."""
        tiers = self.clusters["multi_tier"]
        return sum(tier.samples for tier in tiers if tier.name.startswith(side)) / self.samples


@dataclass(frozen=True)
class WindowState:
    """A PMU in one window. Shares are means over its signals, None where it has none of the kind."""

    start_ns: int
    state: str
    voltage_low: float | None
    voltage_high: float | None
    current_low: float | None
    current_high: float | None


def cluster_windows(signal: Signal, trace: Trace, edges_ns: Ints, tiers: Tiers) -> list[Window]:
    """Cluster each window between consecutive edges that has samples.

    A signal with no nominal value takes the median of its windows in the hour before, for which `trace`
    may begin before the first edge; with no such past, the window's own median.
    """
    past: list[tuple[int, float]] = []
    first, width = int(edges_ns[0]), int(edges_ns[1] - edges_ns[0])
    if signal.nominal is None:
        edges_ns = np.r_[np.arange(first - width, first - RECENT_PAST_NS - 1, -width)[::-1], edges_ns]
    windows = []
    for start_ns, (low, high) in zip(
        edges_ns.tolist(), pairwise(trace.index_from(edges_ns).tolist()), strict=False
    ):
        if low == high or not len(window := SortedWindow(trace.values[low:high])):
            continue
        nominal = signal.nominal
        if nominal is None:
            past = [(then, level) for then, level in past if then >= start_ns - RECENT_PAST_NS]
            nominal = median(level for _, level in past) if past else window.median
            past.append((start_ns, window.median))
        if start_ns >= first:
            band = tiers.band(signal.quantity, nominal)
            radius = (band.high - band.low) / 2 * tiers.radius_pct / 100
            clusters = {
                "multi_tier": multi_tier(window, band),
                "kmeans": kmeans(window),
                "dbscan": dbscan(window, radius=radius, min_points=tiers.min_points),
            }
            windows.append(Window(start_ns, len(window), band, clusters))
    return windows


def window_states(
    windows: Sequence[tuple[Signal, list[Window]]], events: Sequence[Event], width_ns: int
) -> list[WindowState]:
    """`fault`, `heavy_load`, `light_load` or `normal` for each window with a voltage or a current.

    Voltage decides, because its band is fixed while a current's follows the load. Current decides where
    there is no voltage.
    """
    by_start: dict[int, dict[str, list[Window]]] = {}
    for signal, found in windows:
        for window in found if signal.quantity != "frequency" else ():
            by_start.setdefault(window.start_ns, {}).setdefault(signal.quantity, []).append(window)
    faults = np.array([(event.start_ns, event.end_ns) for event in events if _is_fault(event)]).reshape(-1, 2)
    states = []
    for start_ns, seen in sorted(by_start.items()):
        voltage_low, voltage_high = _shares(seen.get("voltage"))
        current_low, current_high = _shares(seen.get("current"))
        heavy, light = (voltage_low, voltage_high) if "voltage" in seen else (current_high, current_low)
        if ((faults[:, 0] < start_ns + width_ns) & (faults[:, 1] > start_ns)).any():
            state = "fault"
        else:
            state = _load_state(heavy or 0.0, light or 0.0)
        states.append(WindowState(start_ns, state, voltage_low, voltage_high, current_low, current_high))
    return states


def _is_fault(event: Event) -> bool:
    if event.kind not in ("sag", "interruption"):
        return False
    brief = event.end_ns - event.start_ns < FAULT_MAX_NS
    return event.extreme < event.reference * (SAG_PU if brief else FAULT_PU)


def _shares(windows: list[Window] | None) -> tuple[float | None, float | None]:
    if not windows:
        return None, None
    low, high = (sum(window.share(side) for window in windows) / len(windows) for side in ("low", "high"))
    return low, high


def _load_state(heavy: float, light: float) -> str:
    if max(heavy, light) < LOAD_SHARE:
        return "normal"
    return "heavy_load" if heavy >= light else "light_load"
