"""Networks, and the results of pseudo-pmu."""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    pass
