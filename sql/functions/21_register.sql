-- Each register value with the days that it holds. Of several with one start, the last loaded counts.
CREATE OR REPLACE VIEW register_timeline AS
SELECT subject_id, key, is_setting, value, batch_id,
    daterange(valid_from, lead(valid_from) OVER (PARTITION BY subject_id, key ORDER BY valid_from NULLS FIRST)) AS during
FROM (
    SELECT DISTINCT ON (subject_id, key, valid_from) * FROM register
    ORDER BY subject_id, key, valid_from, batch_id DESC
) standing;

-- A subject's own settings over time: what `set` stored holds until the register first speaks.
CREATE OR REPLACE VIEW setting_timeline AS
SELECT subject_id, key, value, during FROM register_timeline WHERE is_setting AND value IS NOT NULL
UNION ALL
SELECT id, own.key, own.value, daterange(NULL, nullif(registered, 'infinity'))
FROM subjects, jsonb_each_text(settings) own, LATERAL (
    SELECT coalesce(min(coalesce(valid_from, '-infinity')), 'infinity') AS registered FROM register
    WHERE subject_id = id AND register.key = own.key
) first
WHERE registered > '-infinity';

-- All that --where can ask for.
CREATE OR REPLACE VIEW properties AS
SELECT subject_id, key, value, during FROM register_timeline WHERE NOT is_setting AND value IS NOT NULL
UNION ALL SELECT * FROM setting_timeline
UNION ALL SELECT subject_id, 'kind', kind, '(,)' FROM series
UNION ALL SELECT subject_id, 'unit', unit, '(,)' FROM series WHERE unit IS NOT NULL;
