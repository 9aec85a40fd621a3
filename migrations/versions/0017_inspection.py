"""Lasting changes, verdicts on their cases, customer segments, and copied days."""

from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.execute("""
        -- A series has a row only on nights with a finding. The daily arrays end with as_of.
        CREATE TABLE lasting_changes (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            since date NOT NULL,
            evidence real NOT NULL,
            priority real NOT NULL,
            change_pct real,
            energy real NOT NULL,
            kind text NOT NULL,
            reason text NOT NULL,
            daily real[] NOT NULL,
            daily_expected real[] NOT NULL,
            hourly real[],
            hourly_before real[],
            PRIMARY KEY (subject_id, as_of)
        );
        CREATE INDEX lasting_changes_of_night ON lasting_changes (as_of);

        -- Steps up in a metered group's losses. The power is a mean, in the group's unit.
        CREATE TABLE loss_rises (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            since date NOT NULL,
            power real NOT NULL,
            PRIMARY KEY (subject_id, as_of, since)
        );

        -- People write these, and no run touches them. Each holds its case as it stood, to outlive the findings.
        CREATE TABLE case_verdicts (
            id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            case_id bigint NOT NULL,
            subject_id integer NOT NULL REFERENCES subjects,
            first_since date NOT NULL,
            last_since date NOT NULL,
            since date NOT NULL,
            opened date NOT NULL,
            last_seen date NOT NULL,
            set_at timestamptz NOT NULL DEFAULT clock_timestamp(),
            set_by text NOT NULL,
            kind text NOT NULL,
            status text NOT NULL,
            note text
        );
        CREATE INDEX case_verdicts_of_subject ON case_verdicts (subject_id);
        CREATE INDEX case_verdicts_of_case ON case_verdicts (case_id);

        -- The scope is that of shared_fits. Loads are in the series' unit.
        CREATE TABLE segment_members (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            scope_id integer NOT NULL,
            segment smallint NOT NULL,
            peak_time timestamptz,
            at_peak real,
            label text NOT NULL,
            profile real[] NOT NULL,
            PRIMARY KEY (subject_id, as_of)
        );
        CREATE INDEX segment_members_of_night ON segment_members (as_of);

        ALTER TABLE quality_days ADD copied integer NOT NULL DEFAULT 0;
    """)
