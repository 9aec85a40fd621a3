"""Networks for tests, and PYPOWER as the independent solver."""

import copy
from datetime import timedelta
from importlib import import_module

import numpy as np
from pypower.api import ppoption, runpf

from analytics.ingest.network.load import load_network
from analytics.methods.grid import case as mp
from analytics.methods.grid.case_checks import checked_case
from analytics.readings import Readings


def ieee_fields(name):
    fields = getattr(import_module(f"pypower.{name}"), name)()
    return {"baseMVA": fields["baseMVA"], **{key: fields[key].astype(float) for key in mp.COLUMNS}}


def ieee(name):
    return checked_case(ieee_fields(name))


def awkward_fields():
    """The 14-bus system with a phase shifter, twin and open branches, odd generators and shuffled numbers."""
    fields = ieee_fields("case14")
    bus, gen, branch = (fields[key] for key in mp.COLUMNS)
    branch[6, mp.SHIFT], branch[7, mp.SHIFT], branch[7, mp.BR_B] = 3, -2, 0.05
    branch = np.vstack([branch, branch[[0, 4]]])
    branch[-1, mp.BR_STATUS] = 0
    gen = np.vstack([gen, gen[[1, 1, 1]]])
    gen[-3, [mp.GEN_BUS, mp.PG, mp.QG]] = 13, 5, 2  # on a PQ bus
    gen[-2, mp.GEN_STATUS] = gen[2, mp.GEN_STATUS] = 0
    bus[0, mp.VA], bus[9, mp.GS], bus[:, mp.BASE_KV] = 30, 2, 138
    renumbered = np.append(0, np.random.default_rng(0).permutation(900)[:14] + 1)
    for matrix, columns in ((bus, [mp.BUS_I]), (gen, [mp.GEN_BUS]), (branch, [mp.F_BUS, mp.T_BUS])):
        matrix[:, columns] = renumbered[matrix[:, columns].astype(int)]
    return {"baseMVA": 100.0, "bus": bus[::-1].copy(), "gen": gen, "branch": branch}


def pypower_solution(fields, scale=1.0):
    """PYPOWER's result without reactive limits, in the order of the case."""
    fields = {"version": "2", **copy.deepcopy(fields)}
    fields["bus"][:, [mp.PD, mp.QD]] *= scale
    fields["bus"][:, mp.VA] = fields["bus"][fields["bus"][:, mp.BUS_TYPE] == mp.SLACK, mp.VA][0]
    fields["gen"][:, mp.PG] *= scale
    result, converged = runpf(fields, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert converged
    return result


def phasors(magnitudes, degrees):
    return np.asarray(magnitudes, float) * np.exp(1j * np.radians(np.asarray(degrees, float)))


def m_text(fields):
    lines = ["function mpc = made", "mpc.version = '2';", f"mpc.baseMVA = {fields['baseMVA']:g};"]
    for name in mp.COLUMNS:
        rows = ["\t" + "\t".join(f"{value:.15g}" for value in row) + ";" for row in fields[name]]
        lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


def hourly(first_day, values):
    times = np.datetime64(first_day, "s") + np.arange(len(values)) * np.timedelta64(1, "h")
    return Readings(times, np.array(values, float), timedelta(hours=1))


def add_network(site, fields, load, *settings, name="net"):
    """The network `net`, unscaled where its series `demand` is 1000."""
    site.add_series("demand", load)
    load_network(site.database, name, fields, source="test")
    site.set(name, "load=demand", "grid.base_load=1000", *settings)


def ieee_with_costs(name):
    return ieee_fields(name) | {"gencost": getattr(import_module(f"pypower.{name}"), name)()["gencost"]}


def pypower_voltages(fields):
    """PYPOWER's voltages with the slack's angle at zero, whichever bus it took as the slack."""
    bus = pypower_solution(fields)["bus"]
    return phasors(bus[:, mp.VM], bus[:, mp.VA] - bus[fields["bus"][:, mp.BUS_TYPE] == mp.SLACK, mp.VA][0])
