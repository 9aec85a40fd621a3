"""Every input of a unit on record, under one clock. Also a reading's quality, and replaced issues."""

from alembic import op

revision = "0010"
down_revision = "0009"

_FACT = "('x' || left(encode(sha256(convert_to({}, 'UTF8')), 'hex'), 16))::bit(64)::bigint"


def upgrade() -> None:
    _add_clock()
    _add_facts()
    op.execute("""
        -- 0 actual, 1 estimated, 2 substituted. It fits in the row's padding.
        ALTER TABLE readings ADD quality smallint NOT NULL DEFAULT 0;
        ALTER TABLE replaced_readings ADD quality smallint NOT NULL DEFAULT 0;
        DROP FUNCTION IF EXISTS merge_readings, record_unit;

        CREATE TABLE replaced_forecasts (
            issued_at timestamptz NOT NULL,
            replaced_at timestamptz NOT NULL,
            LIKE forecasts
        );
        CREATE INDEX replaced_forecasts_of_unit ON replaced_forecasts (subject_id, as_of);
    """)


def _add_clock() -> None:
    op.execute("""
        -- One row. `revision` counts the site's changes. A restore begins a new `era`.
        -- `defaults` are the site-wide subject settings of the latest run.
        CREATE TABLE ledger_clock (era uuid NOT NULL, revision integer NOT NULL, defaults jsonb);
        INSERT INTO ledger_clock SELECT gen_random_uuid(), coalesce(max(revision), 0) FROM subjects;
        ALTER TABLE subjects DROP revision;

        -- What a transaction has changed. A trigger empties it at the commit.
        CREATE TABLE pending_changes (
            id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            batch_id integer,
            subject_ids integer[] NOT NULL,
            spans tstzrange[] NOT NULL,
            facts bigint[] NOT NULL
        );

        DELETE FROM fitted_models WHERE EXISTS (
            SELECT FROM unnest(input_ids, input_spans, input_revisions) seen (id, span, revision)
            JOIN changes ON changes.subject_id = seen.id AND changes.revision > seen.revision
                AND changes.span && seen.span
        );
        DROP FUNCTION IF EXISTS inputs_changed;
        ALTER TABLE fitted_models DROP input_revisions,
            ADD revision integer, ADD input_facts bigint[] NOT NULL DEFAULT '{}';
        UPDATE fitted_models SET revision = (SELECT revision FROM ledger_clock);
        ALTER TABLE fitted_models ALTER revision SET NOT NULL;
    """)


def _add_facts() -> None:
    """Release 0.1.0 did not record these inputs, but they follow from its ledger."""
    forecasts = _FACT.format("'results forecast ' || to_char(day, 'YYYY-MM-DD')")
    stations = _FACT.format("'kind temperature'")
    missing = _FACT.format("""'name ' || substring(message FROM '^nothing is named "(.*)"; load it')""")
    op.execute(f"""
        CREATE TABLE changed_facts (fact bigint PRIMARY KEY, revision integer NOT NULL);
        -- result_ids are the subjects whose results the unit read. Its facts say of which jobs and days.
        ALTER TABLE job_runs ADD input_facts bigint[] NOT NULL DEFAULT '{{}}', ADD result_ids integer[];
        CREATE INDEX job_runs_by_fact ON job_runs USING gin (input_facts) WITH (fastupdate = off)
            WHERE input_facts <> '{{}}' AND status IN ('ok', 'skipped') AND NOT issued;
        DROP INDEX subjects_other_than_series;

        UPDATE job_runs SET result_ids = input_ids, input_facts = ARRAY[{forecasts}] WHERE job = 'pseudo-pmu';
        UPDATE job_runs SET input_facts = ARRAY[{stations}]
        WHERE job IN ('forecast', 'outlook', 'load-patterns') AND subject_id IN (
            SELECT id FROM subjects WHERE settings ->> 'weather' = 'auto'
            UNION SELECT subject_id FROM forecast_stations
        );
        UPDATE job_runs SET input_facts = input_facts || {missing}
        WHERE status = 'skipped' AND starts_with(message, 'nothing is named "');
    """)
