"""Run the ledger's state machine at length, then once with each of the faults that it must catch.

python -m benchmarks.ledger_faults [--examples 60]
"""

import argparse
from contextlib import ExitStack
from unittest import mock

from hypothesis import HealthCheck, Phase, Verbosity, settings
from hypothesis.stateful import run_state_machine_as_test

from analytics.engine import fingerprints, history, source
from analytics.jobs import forecast
from analytics.store import commit, inputs
from benchmarks.scratch import scratch_server
from tests.engine.fleet_machine import FleetMachine
from tests.engine.ledger_machine import LedgerMachine

_TAKE_MARK = inputs.take_mark


def _long_ago(connection):
    return _TAKE_MARK(connection)._replace(revision=0)


def _one_era(connection):
    return _TAKE_MARK(connection)._replace(era=None)


FAULTS = {
    "a unit is checked against too old a revision": [(source, "take_mark", _long_ago)],
    "a new station makes nothing stale": [(history, "kind_fact", lambda kind: 0)],
    "a named series that comes later makes nothing stale": [(history, "name_fact", lambda name: 0)],
    "results that change during a unit go unseen": [(inputs.ResultsRead, "version", lambda *_: None)],
    "settings count by their spelling": [(fingerprints, "_meaning", lambda model, values: values)],
    "a change of settings makes nothing stale": [(fingerprints, "mark_settings_changed", lambda *_: None)],
    "a replaced issue is lost": [(forecast, "JOB", forecast.Job(**vars(forecast.JOB) | {"archived": ()}))],
    "a restore during a unit goes unseen": [
        (commit, "take_mark", _one_era),
        (source, "take_mark", _one_era),
    ],
}


def first_failure(scratch, examples, kind):
    """The number of the first example that fails, or None."""
    tried = 0

    def machine():
        nonlocal tried
        tried += 1
        return kind(scratch.site)

    chosen = settings(
        derandomize=True,
        deadline=None,
        database=None,
        max_examples=examples,
        stateful_step_count=12,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    try:
        run_state_machine_as_test(machine, settings=chosen)
    except AssertionError:
        return tried - 1  # Hypothesis plays a failure once more
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=60)
    examples = parser.parse_args().examples
    with scratch_server() as scratch:
        # Without a fault first: a failure there would pass for every fault's being caught.
        runs = [
            ("no fault", LedgerMachine, []),
            *((name, LedgerMachine, own) for name, own in FAULTS.items()),
        ]
        for name, kind, patches in [*runs, ("no fault, with a fleet", FleetMachine, [])]:
            with ExitStack() as stack:
                for owner, attribute, value in patches:
                    stack.enter_context(mock.patch.object(owner, attribute, value))
                failure = first_failure(scratch, examples, kind)
            print(
                f"{name}: {f'fails in example {failure}' if failure else f'{examples} examples pass'}",
                flush=True,
            )
            if failure and not patches:
                raise SystemExit(1)


if __name__ == "__main__":
    main()
