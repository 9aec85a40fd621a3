-- When will each series peak tomorrow, and how high could it go?
-- The latest night is about yesterday, so in the morning days_ahead = 1 is today, and 2 is tomorrow.
SELECT DISTINCT ON (series)
    series, local_time AS peak_time, round(value::numeric, 1) AS peak, round(p90::numeric, 1) AS p90, unit, model
FROM bi.best_forecasts
WHERE as_of = (SELECT max(day) FROM bi.job_runs WHERE job = 'forecast' AND status IN ('ok', 'stale')) AND days_ahead = 2
ORDER BY series, value DESC;
