"""Gridnight: nightly analytics for power utilities."""
