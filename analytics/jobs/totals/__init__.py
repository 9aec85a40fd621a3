"""The jobs that make the forecasts of groups and of their members add up."""
