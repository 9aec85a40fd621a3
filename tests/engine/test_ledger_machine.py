import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.engine.fleet_machine import FleetMachine
from tests.engine.ledger_machine import LedgerMachine


@pytest.mark.parametrize("machine", [LedgerMachine, FleetMachine])
def test_after_any_use_one_backfill_gives_the_results_of_a_fresh_site(new_site, machine):
    """`python -m benchmarks.ledger_faults` runs it for longer, and with faults put in."""
    brief = settings(max_examples=6, stateful_step_count=14, phases=[Phase.generate])
    run_state_machine_as_test(lambda: machine(new_site), settings=brief)
