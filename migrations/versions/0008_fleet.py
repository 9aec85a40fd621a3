"""Indexes that keep a unit's cost apart from the size of the fleet."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        -- record_unit looks among these for the readers of each forecast.
        CREATE INDEX subjects_other_than_series ON subjects (id) WHERE kind <> 'series';
    """)
