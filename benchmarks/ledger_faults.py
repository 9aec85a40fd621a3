"""Show that the ledger's state machine catches each known fault, and then run it at length with none.

python -m benchmarks.ledger_faults [--examples 25]

Each fault has a short sequence of the machine's rules that passes as the code is, and must fail with the fault put in.
A random search also finds them, but may need hundreds of examples.
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from analytics.engine import fingerprints, history, source
from analytics.jobs import forecast
from analytics.store import commit, inputs
from benchmarks.scratch import scratch_server
from tests.engine.fleet_machine import FleetMachine
from tests.engine.ledger_machine import FIRST, LAST, LedgerMachine

_TAKE_MARK = inputs.take_mark


def _long_ago(connection):
    return _TAKE_MARK(connection)._replace(revision=0)


def _one_era(connection):
    return _TAKE_MARK(connection)._replace(era=None)


class Fault(NamedTuple):
    """`weather` and `steps` are the machine's start and its rules. `patches` put the fault in."""

    weather: str
    steps: list[tuple]
    patches: list[tuple]


_NO_ERA = [(commit, "take_mark", _one_era), (source, "take_mark", _one_era)]
FAULTS = {
    "a unit stays stale for ever": Fault(
        "none", [("correct", "a", FIRST, 0.8)], [(source, "take_mark", _long_ago)]
    ),
    "a new station makes nothing stale": Fault(
        "auto", [("load", "air", LAST)], [(history, "kind_fact", lambda _: 0)]
    ),
    "a named series that comes later makes nothing stale": Fault(
        "air", [("load", "air", LAST)], [(history, "name_fact", lambda _: 0)]
    ),
    "results that change during a unit go unseen": Fault(
        "none",
        [("backfill_interrupted", "pseudo-pmu", "forecast")],
        [(inputs.ResultsRead, "version", lambda *_: None)],
    ),
    "setting a key to its own value rewrites an issue": Fault(
        "none",
        [
            ("run", FIRST, False),
            ("correct", "a", FIRST, 0.8),
            ("set", "forecast.refit_days", 0, 1),
            ("run", FIRST, False),
        ],
        [(fingerprints, "_meaning", lambda model, values: values)],
    ),
    "a change of settings makes nothing stale": Fault(
        "none", [("set", "calendar", 1, 0)], [(fingerprints, "mark_settings_changed", lambda *_: None)]
    ),
    "a replaced issue is lost": Fault(
        "none",
        [("run", FIRST, False), ("run", FIRST, True)],
        [(forecast, "JOB", replace(forecast.JOB, archived=()))],
    ),
    "a restore during a unit goes unseen": Fault(
        "none", [("backfill_interrupted", "forecast", "restore")], _NO_ERA
    ),
}


def passes(scratch, fault, patches):
    fingerprints._fingerprints.cache_clear()
    machine = LedgerMachine(scratch.site)
    with ExitStack() as stack:
        for owner, attribute, value in patches:
            stack.enter_context(mock.patch.object(owner, attribute, value))
        try:
            for name, *arguments in [("begin", fault.weather, True), *fault.steps]:
                getattr(machine, name)(*arguments)
                machine.what_was_issued_stays_on_record()
            machine.teardown()
        except AssertionError:
            return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=25)
    examples = parser.parse_args().examples
    with scratch_server() as scratch:
        for name, fault in FAULTS.items():
            assert passes(scratch, fault, []), name
            print(f"{name}: {'MISSED' if passes(scratch, fault, fault.patches) else 'caught'}", flush=True)
        for kind in (LedgerMachine, FleetMachine) if examples else ():
            chosen = settings(
                derandomize=True,
                deadline=None,
                database=None,
                max_examples=examples,
                stateful_step_count=12,
                phases=[Phase.generate],
                suppress_health_check=list(HealthCheck),
            )
            run_state_machine_as_test(partial(kind, scratch.site), settings=chosen)
            print(f"{kind.__name__}: {examples} examples pass", flush=True)


if __name__ == "__main__":
    main()
