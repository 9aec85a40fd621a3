"""Running a fleet: its register, its groups, and the upkeep of its series."""
