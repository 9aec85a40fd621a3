-- Which model has been best for each series in the last four weeks, and by how much does it beat the baseline?
-- This scores the forecasts of every series. On a large site, add a filter on series.
SELECT series, weather_basis, model, days, round(mape::numeric, 2) AS mape_pct, round(skill::numeric) AS skill_pct
FROM bi.forecast_leaderboard
WHERE period = '4 weeks' AND days_ahead = 1 AND rank = 1
ORDER BY series;
