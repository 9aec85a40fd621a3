"""Customers in groups of like load shape."""

from analytics.methods.segments.clusters import Segments, find_segments
from analytics.methods.segments.shapes import LABELS, SHAPE_DAYS, mean_day, shape_of

__all__ = ["LABELS", "SHAPE_DAYS", "Segments", "find_segments", "mean_day", "shape_of"]
