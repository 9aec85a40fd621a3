"""Forecasts of groups that add up."""
