"""The series that are filled from a weather service."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("""
        -- `history` holds the times whose readings were asked for, and `archive` the times of issue of past forecasts.
        CREATE TABLE fetched_series (
            subject_id integer PRIMARY KEY REFERENCES subjects ON DELETE CASCADE,
            latitude double precision NOT NULL,
            longitude double precision NOT NULL,
            history tstzmultirange NOT NULL DEFAULT '{}',
            archive tstzmultirange NOT NULL DEFAULT '{}',
            fetched_at timestamptz,
            tried_at timestamptz,
            problem text
        );
    """)
