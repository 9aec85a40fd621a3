"""PMU signals, their blocks, and the results of pmu-clusters."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
