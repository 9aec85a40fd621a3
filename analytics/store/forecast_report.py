"""What the morning report reads of a forecast's reasons and weather."""

QUERIES = {
    # Where the night chose a model that cannot explain itself, the first that can.
    "forecast_drivers": """
        WITH own AS (SELECT * FROM bi.forecast_drivers WHERE series = %(name)s AND as_of = %(day)s)
        SELECT model, local_time, driver, value FROM own
        WHERE model = (SELECT model FROM own ORDER BY model <> %(model)s, model LIMIT 1) ORDER BY time""",
    "forecast_temperatures": """
        SELECT local_time, temperature, weather_basis FROM bi.forecasts
        WHERE series = %(name)s AND as_of = %(day)s AND model = %(model)s AND temperature IS NOT NULL ORDER BY time""",
    "weather_problems": """
        SELECT message FROM bi.alerts WHERE kind = 'failed_weather' AND day - %(day)s IN (0, 1)
        ORDER BY day DESC LIMIT 1""",
    "weather_credit": "SELECT credit FROM bi.fetched_weather WHERE fetched_at IS NOT NULL LIMIT 1",
}
