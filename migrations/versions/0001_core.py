"""Subjects, readings, their bookkeeping, and the run ledger.

Hypertables have no foreign keys: a new chunk would lock the referenced table against every other writer.
"""

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE applied_sql (release text NOT NULL, checksum text NOT NULL);

        CREATE TABLE subjects (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            kind text NOT NULL CHECK (kind IN ('series', 'pmu', 'network')),
            name text NOT NULL UNIQUE,
            timezone text NOT NULL,
            settings jsonb NOT NULL DEFAULT '{}',
            revision integer NOT NULL DEFAULT 0
        );

        CREATE TABLE series (
            subject_id integer PRIMARY KEY REFERENCES subjects,
            kind text NOT NULL,
            unit text,
            resolution interval,
            first_time timestamptz,
            last_time timestamptz,
            read_options jsonb NOT NULL DEFAULT '{}'
        );

        CREATE TABLE batches (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            kind text NOT NULL,
            source text NOT NULL,
            loaded_at timestamptz NOT NULL DEFAULT now(),
            loaded_by text NOT NULL DEFAULT session_user,
            added bigint NOT NULL DEFAULT 0,
            unchanged bigint NOT NULL DEFAULT 0,
            corrected bigint NOT NULL DEFAULT 0,
            refused bigint NOT NULL DEFAULT 0,
            undone_at timestamptz
        );

        CREATE TABLE changes (
            subject_id integer NOT NULL REFERENCES subjects,
            revision integer NOT NULL,
            batch_id integer REFERENCES batches,
            span tstzrange NOT NULL,
            PRIMARY KEY (subject_id, revision)
        );
        CREATE INDEX changes_of_batch ON changes (batch_id);

        CREATE TABLE refused_rows (
            batch_id integer NOT NULL REFERENCES batches,
            subject_id integer REFERENCES subjects,
            line bigint,
            time timestamptz,
            content text NOT NULL,
            reason text NOT NULL
        );
        CREATE INDEX refused_rows_of_batch ON refused_rows (batch_id);

        CREATE TABLE readings (
            time timestamptz NOT NULL,
            value double precision NOT NULL,
            series_id integer NOT NULL,
            seconds integer NOT NULL,
            batch_id integer NOT NULL,
            PRIMARY KEY (series_id, time)
        );
        SELECT create_hypertable('readings', 'time',
            chunk_time_interval => interval '180 days', create_default_indexes => false);

        CREATE TABLE replaced_readings (
            LIKE readings,
            replaced_by integer NOT NULL REFERENCES batches,
            PRIMARY KEY (series_id, time, replaced_by)
        );
        CREATE INDEX replaced_readings_of_batch ON replaced_readings (replaced_by);

        CREATE TABLE weather_forecasts (
            LIKE readings,
            issued_at timestamptz NOT NULL,
            replaced_by integer
        );
        SELECT create_hypertable('weather_forecasts', 'time',
            chunk_time_interval => interval '180 days', create_default_indexes => false);
        CREATE INDEX weather_forecasts_by_time ON weather_forecasts (series_id, time, issued_at);

        CREATE SCHEMA load;
        CREATE UNLOGGED TABLE load.readings (
            series text NOT NULL,
            time timestamptz NOT NULL,
            value double precision,
            length interval,
            source text
        );

        CREATE TABLE job_runs (
            job text NOT NULL,
            subject_id integer NOT NULL,
            day date NOT NULL,
            status text NOT NULL CHECK (status IN ('ok', 'skipped', 'failed', 'stale')),
            message text,
            started_at timestamptz NOT NULL,
            seconds double precision NOT NULL,
            issued boolean NOT NULL,
            fingerprint text NOT NULL,
            input_ids integer[] NOT NULL,
            input_spans tstzrange[] NOT NULL,
            read_until timestamptz,
            PRIMARY KEY (subject_id, job, day)
        );
        CREATE INDEX job_runs_of_day ON job_runs (day);
        CREATE INDEX job_runs_by_input ON job_runs USING gin (input_ids);
        CREATE INDEX job_runs_by_last_input_time ON job_runs (read_until);
        CREATE INDEX job_runs_needing_work ON job_runs (day) WHERE status IN ('stale', 'failed');

        CREATE TABLE fitted_models (
            subject_id integer NOT NULL,
            name text NOT NULL,
            day date NOT NULL,
            fingerprint text NOT NULL,
            input_ids integer[] NOT NULL,
            input_spans tstzrange[] NOT NULL,
            input_revisions integer[] NOT NULL,
            arrays bytea NOT NULL,
            PRIMARY KEY (subject_id, name)
        );
        ALTER TABLE fitted_models ALTER arrays SET STORAGE EXTERNAL;
    """)
