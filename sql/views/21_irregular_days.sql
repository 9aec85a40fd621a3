CREATE OR REPLACE VIEW ranked_days AS
SELECT subject_id, as_of, as_of - age AS day, rank, coalesce(lof, score)::double precision AS lof,
    score::double precision, rank <= irregular_days AS is_irregular, nearest_normal_day, weather_explains, cause, reason,
    peak / 1e4::double precision AS peak,
    broad_peak / 1e4::double precision AS broad_peak,
    rise / 1e4::double precision AS rise,
    fall / 1e4::double precision AS fall,
    near_zero / 1e4::double precision AS near_zero
FROM pattern_rankings night, LATERAL (
    SELECT generate_series(1, cardinality(ages)) AS rank, unnest(ages) AS age, unnest(variants) AS variant,
        unnest(lofs) AS lof, unnest(scores) AS score
) ranked, LATERAL (
    SELECT nearest_normal_day, weather_explains, cause, reason, peak, broad_peak, rise, fall, near_zero
    FROM pattern_days WHERE (subject_id, day, variant) = (night.subject_id, as_of - age, coalesce(ranked.variant, 0))
    OFFSET 0
) shared;

CREATE OR REPLACE VIEW bi.irregular_days AS
SELECT subjects.name AS series, as_of, day, rank, lof, is_irregular,
    sqrt(peak ^ 2 + broad_peak ^ 2 + rise ^ 2 + fall ^ 2 + near_zero ^ 2) AS fif,
    coalesce(reason, 'uncommon, but within the limit' || coalesce('; largest feature: ' || feature, '')) AS reason,
    coalesce(cause, feature) AS cause, score, feature AS largest_feature,
    peak, broad_peak, rise, fall, near_zero, nearest_normal_day, weather_explains
FROM ranked_days
JOIN subjects ON subjects.id = subject_id,
    LATERAL (
        SELECT CASE greatest(peak, broad_peak, rise, fall, near_zero)
            WHEN 0 THEN NULL WHEN peak THEN 'peak' WHEN broad_peak THEN 'broad_peak'
            WHEN rise THEN 'rise' WHEN fall THEN 'fall' ELSE 'near_zero' END AS feature
    ) AS largest;

CALL describe('bi.irregular_days', 'A row for each sparse day of each night''s window, most irregular first.',
    'day', 'The local day.',
    'rank', '1 for the highest score of the window.',
    'lof', 'Local outlier factor: about 1 for a day as close to its neighbours as they are to theirs.',
    'is_irregular', 'Whether the score is above the limit in bi.load_pattern_runs.',
    'fif', 'Feature irregularity factor: the length of the vector of the five features.',
    'reason', 'What happened, in words, with wall-clock times.',
    'cause', 'One of the five features, or flat_line, spike, shifted_hours, level or shape.',
    'score', 'The LOF, or the day''s surprise in context on the same scale if that is higher.',
    'largest_feature', 'The largest of the five features; null where all are 0.',
    'peak', 'Feature: the peak above the acceptable peak. Each feature is 1 on the window''s worst day for it.',
    'broad_peak', 'Feature: the longest run above the reference demand.',
    'rise', 'Feature: the largest rise, beyond the acceptable one.',
    'fall', 'Feature: the largest fall, beyond the acceptable one.',
    'near_zero', 'Feature: intervals at nearly zero, at hours when the series is usually on.',
    'nearest_normal_day', 'The core day most like it. bi.irregular_profiles shows both.',
    'weather_explains', 'Whether temperature accounts for the day''s size. False where no weather is set.');

CREATE OR REPLACE VIEW bi.latest_irregular_days AS
SELECT days.*
FROM latest_pattern_nights AS latest,
    LATERAL (SELECT * FROM bi.irregular_days WHERE series = latest.series AND as_of = latest.as_of OFFSET 0) days;

CREATE OR REPLACE VIEW bi.irregular_profiles AS
SELECT subjects.name AS series, as_of, day, rank, is_irregular, time_of_day, value,
    nearest_normal_day, normal_value, unit,
    extract(epoch FROM time_of_day)::double precision / 3600 AS hour_of_day
FROM ranked_days
JOIN series USING (subject_id)
JOIN subjects ON subjects.id = subject_id,
    LATERAL (
        SELECT (time AT TIME ZONE timezone)::time AS time_of_day,
            avg(value) FILTER (WHERE shown = day) AS value,
            avg(value) FILTER (WHERE shown <> day) AS normal_value
        FROM (VALUES (day), (nearest_normal_day)) AS pair (shown),
            LATERAL (
                SELECT time, value FROM readings
                WHERE series_id = subjects.id
                    AND time >= shown::timestamp AT TIME ZONE timezone
                    AND time < (shown + 1)::timestamp AT TIME ZONE timezone
                OFFSET 0
            ) AS of_day
        GROUP BY 1
    ) AS points;

CALL describe('bi.irregular_profiles', 'Each ranked day''s readings beside those of its nearest normal day.',
    'day', 'The ranked local day.',
    'rank', 'As in bi.irregular_days.',
    'is_irregular', 'As in bi.irregular_days.',
    'time_of_day', 'Start of the interval on the wall clock.',
    'value', 'The day''s reading.',
    'nearest_normal_day', 'The core day most like it.',
    'normal_value', 'That day''s reading.',
    'hour_of_day', 'time_of_day as a number of hours.');

-- Only window functions compare the series, so that a filter on as_of reaches the table.
CREATE OR REPLACE VIEW bi.fleet AS
WITH nights AS (
    SELECT subject_id, as_of, score, lof, is_irregular, irregular_streak, level_ratio, weather_explains, holiday,
        cause, reason,
        greatest(score - 1, 0) / (lof_limit - 1) AS severity,
        ln(least(greatest(coalesce(level_ratio, 1), 0.05), 20))::double precision AS change,
        coalesce(is_irregular AND cause IN ('near_zero', 'flat_line', 'spike', 'shifted_hours'), false) AS broken,
        coalesce(rank IS NOT NULL OR abs(level_change) >= 2, false) AS moved
    FROM pattern_nights WHERE subject_id NOT IN (SELECT subject_id FROM groups)
), with_peers AS (
    -- The peers are the other series that moved that day without looking broken.
    SELECT *,
        count(score) OVER night AS judged,
        count(*) FILTER (WHERE broken) OVER (PARTITION BY as_of, cause) AS same_fault,
        count(*) FILTER (WHERE moved AND NOT broken) OVER night - 1 AS peers,
        sum(change) FILTER (WHERE moved AND NOT broken) OVER night - change AS peers_change,
        sum(change ^ 2) FILTER (WHERE moved AND NOT broken) OVER night - change ^ 2 AS peers_square,
        sum(severity) FILTER (WHERE moved AND NOT broken) OVER night - severity AS peers_severity
    FROM nights
    WINDOW night AS (PARTITION BY as_of)
), compared AS (
    SELECT *, CASE
        WHEN broken THEN same_fault >= greatest(3, 0.4 * judged)
        WHEN NOT moved OR peers + 1 < greatest(3, 0.4 * judged) THEN false
        ELSE severity <= 2 + 3 * peers_severity / peers AND abs(change - peers_change / peers) <= greatest(
            0.1, 0.75 * abs(peers_change / peers),
            least(0.5, 3 * sqrt(greatest(peers_square / peers - (peers_change / peers) ^ 2, 0))))
        END AS is_shared
    FROM with_peers
), explained AS (
    SELECT *, CASE
        WHEN NOT coalesce(is_irregular, false) THEN NULL
        WHEN weather_explains AND NOT broken THEN 'weather'
        WHEN holiday IS NOT NULL AND (is_shared OR NOT broken AND abs(change) < 0.4) THEN 'holiday'
        WHEN is_shared THEN 'shared'
        END AS explanation
    FROM compared
)
SELECT subjects.name AS series, as_of,
    row_number() OVER (
        PARTITION BY as_of
        ORDER BY (is_irregular AND explanation IS NULL) IS TRUE DESC, score IS NULL, severity DESC, subjects.name
    )::integer AS rank,
    (is_irregular AND explanation IS NULL) IS TRUE AS needs_attention,
    is_irregular, CASE WHEN score IS NOT NULL THEN severity END AS severity,
    irregular_streak::integer AS days_irregular,
    as_of - nullif(irregular_streak, 0) + 1 AS irregular_since,
    cause, CASE WHEN score IS NULL THEN 'not judged: the day has a long gap' ELSE reason END AS reason,
    explanation, is_shared, weather_explains, holiday,
    100 * (level_ratio::double precision - 1) AS change_pct,
    score::double precision, lof::double precision
FROM explained JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.fleet', 'Each night''s own day, ranked across all series but groups. Those that need attention come first.',
    'rank', '1 for the series to look at first that night.',
    'needs_attention', 'The day is irregular, and nothing explains it.',
    'is_irregular', 'Whether the day is irregular for this series. Null where it could not be judged.',
    'severity', 'The score on a scale common to all series: 0 is ordinary, and 1 is the series'' limit.',
    'days_irregular', 'How many days in a row, up to as_of, that night''s run found irregular.',
    'irregular_since', 'The first of those days.',
    'cause', 'As in bi.irregular_days; null for a core day.',
    'reason', 'What happened, in words; null for a core day.',
    'explanation', 'For an irregular day: weather, holiday, shared, or null for none.',
    'is_shared', 'At least three series, and 40 % of all, moved that day, and this one moved like them.',
    'weather_explains', 'Whether temperature accounts for the day''s size. False where no weather is set.',
    'holiday', 'Name of the holiday, by the series'' calendar and holidays settings.',
    'change_pct', 'The day''s load against the two weeks before, allowing for the weekday. Below -100 if it turned to export; null if it usually nets out.',
    'score', 'As in bi.irregular_days.',
    'lof', 'The day''s local outlier factor.');

CREATE OR REPLACE VIEW bi.latest_fleet AS
SELECT * FROM bi.fleet WHERE as_of = (SELECT max(as_of) FROM pattern_nights);
