-- How much energy should we buy for each hour of tomorrow, over all loads?
-- The p90s are not added up: the series will not all be high together.
SELECT date_bin('1 hour', time, '2000-01-01 00:00+00') AS hour, unit || 'h' AS unit,
    round(sum(value * resolution_minutes / 60)::numeric) AS energy, count(DISTINCT series) AS series
FROM bi.latest_forecasts
JOIN bi.series USING (series, unit)
WHERE days_ahead = 1 AND kind = 'load' AND NOT is_group AND NOT is_head_meter
GROUP BY 1, 2
ORDER BY 1, 2;
