-- What battery would have held each series to its reference demand on its hardest day?
SELECT series, critical_day, round(power::numeric, 1) AS power, unit, round(energy::numeric, 1) AS energy, energy_unit,
    round((100 * power / (reference_demand + power))::numeric) AS peak_shaved_pct
FROM bi.storage_sizes
WHERE as_of = (SELECT max(as_of) FROM bi.load_pattern_runs)
ORDER BY peak_shaved_pct DESC, series;
