-- Which series dropped to zero or froze in the past year, and when?
SELECT series, day, cause, reason
FROM bi.latest_irregular_days
WHERE is_irregular AND cause IN ('near_zero', 'flat_line')
ORDER BY day DESC, series;
