"""The register, groups, exclusions and retirement, with the results of totals and overloads."""

from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE subjects ADD retired_from date;
        CREATE INDEX refused_rows_of_subject ON refused_rows (subject_id);

        -- A value holds from valid_from, or from the beginning, until the next one. NULL ends it.
        CREATE TABLE register (
            subject_id integer NOT NULL REFERENCES subjects,
            batch_id integer NOT NULL REFERENCES batches,
            valid_from date,
            is_setting boolean NOT NULL,
            key text NOT NULL,
            value text
        );
        CREATE INDEX register_of_subject ON register (subject_id, key);
        CREATE INDEX register_of_batch ON register (batch_id);

        CREATE TABLE exclusions (
            series_id integer NOT NULL REFERENCES subjects,
            batch_id integer PRIMARY KEY REFERENCES batches,
            span tstzrange NOT NULL,
            reason text NOT NULL
        );
        CREATE INDEX exclusions_of_series ON exclusions (series_id);
    """)
    _add_groups()
    _add_results()


def _add_groups() -> None:
    op.execute("""
        -- A group is a series too. Its sums lie on the grid of `step` that passes through `origin`.
        CREATE TABLE groups (subject_id integer PRIMARY KEY REFERENCES subjects, step interval, origin timestamptz);

        -- A rule takes one member, or those whose name is LIKE the pattern and that have all the keys' values.
        -- Where rules meet, the last counts.
        CREATE TABLE group_rules (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            group_id integer NOT NULL REFERENCES subjects,
            member_id integer REFERENCES subjects,
            pattern text,
            keys text[] NOT NULL,
            key_values text[] NOT NULL,
            kind text NOT NULL,
            of_groups boolean NOT NULL,
            weight double precision NOT NULL,
            during daterange NOT NULL
        );
        CREATE INDEX group_rules_of_group ON group_rules (group_id);
        CREATE INDEX group_rules_of_member ON group_rules (member_id);

        -- What `group --by` was given, so that a new value makes a new group.
        CREATE TABLE group_families (name text PRIMARY KEY, definition jsonb NOT NULL);

        -- What the rules come to. `since` is the member's first reading.
        CREATE TABLE group_members (
            group_id integer NOT NULL,
            member_id integer NOT NULL,
            weight double precision NOT NULL,
            since timestamptz NOT NULL,
            during daterange NOT NULL
        );
        CREATE INDEX group_members_of_group ON group_members (group_id);
        CREATE INDEX group_members_of_member ON group_members (member_id);

        CREATE TABLE group_intervals (
            time timestamptz NOT NULL,
            reported double precision NOT NULL,
            members double precision NOT NULL,
            missing double precision NOT NULL,
            group_id integer NOT NULL,
            PRIMARY KEY (group_id, time)
        );

        -- `changes` counts the members that changed since the group was last summed.
        CREATE TABLE outdated_sums (
            group_id integer PRIMARY KEY,
            changes integer NOT NULL,
            spans tstzmultirange NOT NULL
        );
    """)


def _add_results() -> None:
    op.execute("""
        -- The plain sum of a group's meters' forecasts, on the grid of its own.
        CREATE TABLE summed_forecasts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            days_ahead smallint NOT NULL,
            is_regrouped boolean NOT NULL,
            value double precision[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, days_ahead)
        );

        -- One unit makes the rows of all series_id in its time zone.
        -- An array has a value for each interval from `start`.
        CREATE TABLE coherent_forecasts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            start timestamptz NOT NULL,
            series_id integer NOT NULL,
            seconds integer NOT NULL,
            days_ahead smallint NOT NULL,
            weather_basis text NOT NULL,
            value double precision[] NOT NULL,
            below real[] NOT NULL,
            above real[] NOT NULL
        );
        SELECT create_hypertable('coherent_forecasts', 'as_of',
            chunk_time_interval => interval '60 days', create_default_indexes => false);
        CREATE INDEX coherent_forecasts_of_unit ON coherent_forecasts (subject_id, as_of);
        CREATE INDEX coherent_forecasts_of_series ON coherent_forecasts (series_id, as_of);

        CREATE TABLE replaced_coherent_forecasts (
            issued_at timestamptz NOT NULL,
            replaced_at timestamptz NOT NULL,
            LIKE coherent_forecasts
        );
        CREATE INDEX replaced_coherent_forecasts_of_series ON replaced_coherent_forecasts (series_id, as_of);

        CREATE TABLE overloads (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            rating double precision NOT NULL,
            peak double precision NOT NULL,
            peak_p90 double precision NOT NULL,
            excess double precision NOT NULL,
            peak_time timestamptz NOT NULL,
            first_time timestamptz,
            probability real NOT NULL,
            days_ahead smallint NOT NULL,
            weather_basis text NOT NULL,
            PRIMARY KEY (subject_id, as_of, days_ahead)
        );
        CREATE INDEX overloads_of_night ON overloads (as_of);
    """)
