"""A site to try things on: real load and temperatures, an IEEE test network, and a simulated PMU."""

from analytics.demo.site import FIRST_DAY, LAST_DAY, fill

__all__ = ["FIRST_DAY", "LAST_DAY", "fill"]
