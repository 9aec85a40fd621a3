"""The `pseudo-pmu` job, and the export of its phasors."""
