"""Fits that a whole set of peers shares. One worker makes each, while the others wait for it."""

from collections.abc import Callable

from analytics.store.database import Connection
from analytics.store.inputs import Mark, UnitInputs, fit_fact, record_changes
from analytics.store.models import Identity

_OWN = "(scope_id, name, day, fingerprint) = (%(subject_id)s, %(name)s, %(day)s, %(fingerprint)s)"


def load_or_fit(
    connection: Connection,
    identity: Identity,
    fit: Callable[[], tuple[bytes, UnitInputs]],
    mark: Mark,
    *,
    stands: bool,
    refits: bool,
) -> tuple[bytes, UnitInputs]:
    """The packed fit, and what a unit that uses it depends on.

    A fit that `stands` outlives changes to its data, unless `refits` is set. Its users depend on the fit alone.
    """
    own, standing = identity._asdict(), UnitInputs(facts={fit_fact(*identity)})
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [fit_fact(*identity)])
        query = f"""
            SELECT arrays, input_ids, input_spans, input_facts,
                inputs_changed(revision, input_ids, input_spans, input_facts)
            FROM shared_fits WHERE {_OWN}
        """
        earlier = None
        if row := connection.execute(query, own, binary=True).fetchone():
            earlier, ids, spans, facts, is_old = row
            if not is_old or (stands and not refits):
                return earlier, standing if stands else UnitInputs.stored(ids, spans, facts)
        packed, inputs = fit()
        values = own | inputs.parameters() | mark._asdict() | {"packed": packed, "stands": stands}
        connection.execute(f"DELETE FROM shared_fits WHERE {_OWN}", own)
        connection.execute(
            """
            INSERT INTO shared_fits SELECT %(subject_id)s, %(name)s, %(day)s, %(fingerprint)s, %(stands)s, now(),
                %(revision)s, %(ids)s, %(spans)s, %(facts)s, %(packed)b
            FROM ledger_clock WHERE era = %(era)s
            """,
            values,
        )
        if stands and earlier not in (None, packed):
            record_changes(connection, facts=standing.facts)
    # The others can be made again at any time.
    connection.execute("""
        DELETE FROM shared_fits WHERE ctid IN (
            SELECT ctid FROM shared_fits WHERE NOT stands AND made_at < now() - interval '3 days'
            FOR UPDATE SKIP LOCKED)
    """)
    return packed, standing if stands else inputs
