-- Can I trust the band? About 80 % of readings should lie between p10 and p90.
-- This scores the forecasts of every series. On a large site, add a filter on series.
SELECT model, days_ahead, count(*) AS series_days,
    round((sum(coverage * intervals) / sum(intervals))::numeric, 1) AS coverage_pct
FROM bi.forecast_accuracy
WHERE as_of > (SELECT max(day) - 28 FROM bi.job_runs WHERE job = 'forecast')
    AND series IN (SELECT series FROM bi.series WHERE NOT is_group)
GROUP BY model, days_ahead
ORDER BY model, days_ahead;
