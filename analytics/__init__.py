"""Gridnight: nightly analytics for power utilities."""

import sys

from analytics.moved import MovedModules

__version__ = "0.2.0"

sys.meta_path.insert(0, MovedModules())
