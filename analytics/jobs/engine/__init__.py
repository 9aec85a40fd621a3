"""The parts behind the runner: planning, reading up to the cut-off, and worker processes."""
