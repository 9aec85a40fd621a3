CREATE OR REPLACE VIEW bi.wavelet_levels AS
SELECT subjects.name AS series, as_of AS day, level, mape, rmse, as_of, unit,
    seconds * 2 ^ level / 60 AS time_scale_minutes, reserve_class, is_chosen,
    mae_pct, error_sd, max_error, gradient, detail_energy,
    100 * detail_energy / nullif(sum(detail_energy) OVER (PARTITION BY subjects.name, as_of), 0) AS detail_energy_pct
FROM wavelet_levels
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CREATE OR REPLACE VIEW bi.wavelet_series AS
SELECT subjects.name AS series, as_of AS day, level, at.time, point.value::double precision,
    (SELECT value FROM readings WHERE series_id = subject_id AND time = at.time AND seconds = wavelet_levels.seconds) AS actual,
    as_of, unit, at.time AT TIME ZONE timezone AS local_time, as_of AS local_date, reserve_class, is_chosen
FROM wavelet_levels
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
CROSS JOIN unnest(curve) WITH ORDINALITY point (value, place)
CROSS JOIN LATERAL (SELECT start + (place - 1) * seconds * interval '1 second' AS time) at;

CREATE OR REPLACE VIEW bi.wavelet_smoothers AS
SELECT subjects.name AS series, as_of AS day, method, mape, rmse, as_of, unit, mae_pct, error_sd, max_error, gradient
FROM (
    SELECT subject_id, as_of, method, mape, rmse, mae_pct, error_sd, max_error, gradient FROM wavelet_smoothers
    UNION ALL
    SELECT subject_id, as_of, 'wavelet_' || level, mape, rmse, mae_pct, error_sd, max_error, gradient FROM wavelet_levels
) curves
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

CREATE OR REPLACE VIEW bi.wavelet_resampled AS
SELECT subjects.name AS series, as_of AS day, method, resolution.change, length / 60 AS interval_minutes,
    time, value::double precision, as_of, unit, time AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM wavelet_resamplings
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id
CROSS JOIN LATERAL (
    VALUES ('halved', seconds * 2.0::double precision, halved), ('doubled', seconds / 2.0::double precision, doubled)
) resolution (change, length, curve)
CROSS JOIN unnest(curve) WITH ORDINALITY point (value, place)
CROSS JOIN LATERAL (SELECT start + (place - 1) * length * interval '1 second' AS time) at;

CREATE OR REPLACE VIEW bi.wavelet_resampling_errors AS
SELECT subjects.name AS series, as_of AS day, method, mape, rmse, as_of, unit
FROM wavelet_resamplings
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id;

DO $$
DECLARE
    columns text[] := ARRAY[
        'day', 'The local day, the same as as_of.',
        'level', 'Details up to this level are removed.',
        'time_scale_minutes', '2 to the power of level, in intervals: what is slower than this remains.',
        'reserve_class', 'The reserve that follows swings of this level: fast to 20 minutes, medium, or slow from 160.',
        'is_chosen', 'Whether this is the highest level within wavelets.max_error_pct. A day may have none.',
        'mape', 'Mean absolute error in percent of the reading. Null if a reading was zero, negative or under 1 % of the mean.',
        'mae_pct', 'Mean absolute error in percent of the day''s mean absolute reading.',
        'rmse', 'Root mean squared error of the curve against the readings.',
        'error_sd', 'Standard deviation of that error.',
        'max_error', 'Its largest size: the reserve needed by a plant that follows the curve.',
        'gradient', 'The curve''s mean absolute slope, in the unit per hour.',
        'detail_energy', 'Sum of squares of what this level removes from the one below, in the unit squared.',
        'detail_energy_pct', 'Its share of all the day''s levels.',
        'value', 'The curve''s value.',
        'actual', 'The reading.',
        'method', 'wavelet or interpolation.',
        'change', 'halved or doubled.',
        'interval_minutes', 'Length of the new interval.'];
BEGIN
    CALL describe('bi.wavelet_levels', 'Each day''s db4 reconstruction error and detail energy by level.', VARIADIC columns);
    CALL describe('bi.wavelet_series', 'Each day as smoothed at each level. Filter by day.', VARIADIC columns);
    CALL describe('bi.wavelet_smoothers', 'The wavelet levels beside other smoothers and polynomials.', VARIADIC columns || ARRAY[
        'method', 'wavelet_N, moving_average, savitzky_golay, lowess, loess, polynomial_8 or _9; or readings, for their gradient.']);
    CALL describe('bi.wavelet_resampled', 'Each day at half and at twice its resolution. Filter by day.', VARIADIC columns);
    CALL describe('bi.wavelet_resampling_errors', 'What is lost by halving a day''s resolution and doubling it again.',
        VARIADIC columns);
END $$;
