-- When should a demand response programme call, on each series' heaviest kind of day?
SELECT DISTINCT ON (series)
    series, kind, start_time_of_day, end_time_of_day, round(above_mean::numeric, 1) AS above_mean, unit, days
FROM bi.demand_response_windows
WHERE as_of = (SELECT max(as_of) FROM bi.load_pattern_runs) AND kind <> 'valley'
ORDER BY series, value DESC;
