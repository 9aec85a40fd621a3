"""Forecasts from one interval to a few hours ahead. `model.Model` is what a model provides."""
