"""Fits that peers share, and changes to a whole kind of series."""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.execute("""
        -- A scope is a group's id, or the negative one that stands for all series of a kind.
        CREATE TABLE kind_changes (
            scope_id integer NOT NULL,
            revision integer NOT NULL,
            span tstzrange NOT NULL,
            PRIMARY KEY (scope_id, revision)
        );

        CREATE TABLE shared_fits (
            scope_id integer NOT NULL,
            name text NOT NULL,
            day date NOT NULL,
            fingerprint text NOT NULL,
            stands boolean NOT NULL,
            made_at timestamptz NOT NULL,
            revision integer NOT NULL,
            input_ids integer[] NOT NULL,
            input_spans tstzrange[] NOT NULL,
            input_facts bigint[] NOT NULL,
            arrays bytea NOT NULL,
            PRIMARY KEY (scope_id, name, day, fingerprint)
        );
        ALTER TABLE shared_fits ALTER arrays SET STORAGE EXTERNAL;
    """)
