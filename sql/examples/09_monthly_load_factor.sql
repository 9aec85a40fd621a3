-- What were each load's energy, peak and load factor, by local month?
-- This reads every reading. On a large site, add a filter on series or time.
SELECT series, to_char(local_date, 'YYYY-MM') AS month, unit,
    round(sum(value * interval_minutes / 60)::numeric) AS energy_unit_hours, max(value) AS peak,
    round((100 * sum(value * interval_minutes) / sum(interval_minutes) / nullif(max(value), 0))::numeric, 1)
        AS load_factor_pct
FROM bi.readings
WHERE series IN (SELECT series FROM bi.series WHERE kind = 'load' AND NOT is_group)
GROUP BY 1, 2, 3
ORDER BY 1, 2;
