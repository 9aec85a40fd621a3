from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.engine.ledger_machine import LedgerMachine


def test_after_any_use_one_backfill_gives_the_results_of_a_fresh_site(new_site):
    """`python -m benchmarks.ledger_faults` runs it for longer, and with faults put in."""
    brief = settings(max_examples=10, stateful_step_count=12, phases=[Phase.generate])
    run_state_machine_as_test(lambda: LedgerMachine(new_site), settings=brief)
