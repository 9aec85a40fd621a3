"""Day-ahead and month-ahead forecasts. Start at `issue.Night`; `model.Model` is what a model provides."""
