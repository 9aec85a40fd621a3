"""Bookkeeping for unattended runs."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        -- The key names the incident, so that it is raised once.
        CREATE TABLE alerts (
            key text PRIMARY KEY,
            kind text NOT NULL,
            subject text,
            day date,
            message text NOT NULL,
            raised_at timestamptz NOT NULL DEFAULT now(),
            sent_at timestamptz
        );
        CREATE INDEX alerts_to_send ON alerts (raised_at) WHERE sent_at IS NULL;

        CREATE TABLE pmu_dropped_days (
            subject_id integer NOT NULL REFERENCES subjects,
            day date NOT NULL,
            span tstzrange NOT NULL,
            PRIMARY KEY (subject_id, day)
        );
    """)
