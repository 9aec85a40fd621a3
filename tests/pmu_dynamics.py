"""Simulated recordings with ambient noise, and their analysis with no database."""

from dataclasses import replace

from analytics.frames import FrameGrid, Trace
from analytics.ingest.pmu.names import describe
from analytics.methods.dynamics import recording
from analytics.methods.dynamics.analysis import Station, analyse
from analytics.methods.dynamics.circuits import find_circuits
from analytics.methods.dynamics.simulate import add_ambient_modes
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE
from tests.pmu import simulated


def analysed(table, rate=30):
    grid, nominals = FrameGrid(rate), {"voltage": NOMINAL_VOLTAGE, "frequency": 60}
    signals = {column: describe(column) for column in table.columns[1:]}
    values = {signal.name: table[column].to_numpy("float32") for column, signal in signals.items()}
    signals = [replace(signal, nominal=nominals.get(signal.quantity)) for signal in signals.values()]
    first = int(grid.first_from(table.time.iloc[0].value))
    span = tuple(grid.time_ns([first, first + len(table)]).tolist())

    def read(signal, span):
        return Trace(grid, first, values[signal.name].copy()).between(*span)

    return analyse(Station(recording.Recording(signals, read, span), find_circuits(signals)), span)


def ambient(seconds=900, seed=0, **options):
    table = simulated(seconds, seed=seed, **options)
    add_ambient_modes(table, seed)
    return table
