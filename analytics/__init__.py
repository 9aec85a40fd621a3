"""Gridnight: nightly analytics for power utilities."""

__version__ = "0.1.0"
