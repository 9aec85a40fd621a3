"""Oscillations, their sources, and frequency events."""
