"""Note which receivers have had an alert, so that one that fails causes no repeats at the others."""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.execute("ALTER TABLE alerts ADD sent_to text[] NOT NULL DEFAULT '{}'")
