-- Which meters or feeders should I look at this morning?
-- Irregular days that weather, a holiday or the rest of the fleet explain come after those that nothing does.
SELECT rank, series, needs_attention, round(severity::numeric, 1) AS severity, days_irregular, explanation, reason
FROM bi.latest_fleet
ORDER BY rank
LIMIT 10;
