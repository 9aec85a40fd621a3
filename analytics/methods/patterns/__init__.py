"""Load patterns and irregular consumption, after Sharma et al. (2017)."""

from analytics.methods.patterns.analysis import LoadPatterns, PatternOptions, find_patterns

__all__ = ["LoadPatterns", "PatternOptions", "find_patterns"]
