-- How much energy should we buy for each hour of tomorrow, over all loads?
-- The latest night is about yesterday, so in the morning days_ahead = 1 is today, and 2 is tomorrow.
-- A load with no forecast from that night is left out: compare `series` with the number that you expect.
-- The p90s are not added up: the series will not all be high together.
SELECT date_bin('1 hour', time, '2000-01-01 00:00+00') AS hour, unit || 'h' AS unit,
    round(sum(value * resolution_minutes / 60)::numeric) AS energy, count(DISTINCT series) AS series,
    as_of + 2 AS local_date
FROM bi.best_forecasts
JOIN bi.series USING (series, unit)
WHERE as_of = (SELECT max(day) FROM bi.job_runs WHERE job = 'forecast' AND status IN ('ok', 'stale'))
    AND days_ahead = 2 AND kind = 'load' AND NOT is_group AND NOT is_head_meter
GROUP BY 1, 2, 5
ORDER BY 1, 2;
