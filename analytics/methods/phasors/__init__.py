"""Synchrophasor numerics: frame placement, clustering, events, data quality and rollups."""
