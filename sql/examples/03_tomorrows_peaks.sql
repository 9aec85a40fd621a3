-- When will each series peak tomorrow, and how high could it go?
SELECT DISTINCT ON (series)
    series, local_time AS peak_time, round(value::numeric, 1) AS peak, round(p90::numeric, 1) AS p90, unit, model
FROM bi.latest_forecasts
WHERE days_ahead = 1
ORDER BY series, value DESC;
