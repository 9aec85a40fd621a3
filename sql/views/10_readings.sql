CREATE OR REPLACE VIEW bi.series AS
SELECT subjects.name AS series, series.kind, unit, timezone, resolution, first_time, last_time,
    extract(epoch FROM resolution)::double precision / 60 AS resolution_minutes,
    first_time AT TIME ZONE timezone AS first_local_time,
    last_time AT TIME ZONE timezone AS last_local_time,
    subject_id IN (SELECT subject_id FROM groups) AS is_group,
    subjects.name IN (
        SELECT value FROM setting_timeline
        WHERE key = 'metered_by' AND subject_id = ANY (ARRAY(SELECT subject_id FROM groups))
    ) AS is_head_meter,
    retired_from
FROM series JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.series', 'One row for each series.',
    'kind', 'What it measures: load, wind, solar, price, temperature, ...',
    'resolution', 'Length of its latest interval.',
    'first_time', 'Start of its first reading.',
    'last_time', 'Start of its latest reading.',
    'resolution_minutes', 'The resolution as a number, for tools that have no interval type.',
    'first_local_time', 'first_time on the series'' wall clock.',
    'last_local_time', 'last_time on the series'' wall clock.',
    'is_group', 'It is the sum of other series. Leave groups out when you add series up.',
    'is_head_meter', 'It measures a group as a whole. Leave it out when you add series up.',
    'retired_from', 'Its first day out of service.');

CREATE OR REPLACE VIEW excluded_spans AS
SELECT series_id, range_agg(span) AS spans FROM exclusions GROUP BY series_id;

CREATE OR REPLACE VIEW bi.readings AS
SELECT subjects.name AS series, time, value, unit,
    time AT TIME ZONE timezone AS local_time,
    (time AT TIME ZONE timezone)::date AS local_date,
    seconds / 60.0::double precision AS interval_minutes,
    nullif(batch_id, 0) AS batch, (ARRAY['actual', 'estimated', 'substituted'])[quality + 1] AS quality,
    coalesce(tstzrange(time, time + seconds * interval '1 second') && spans, false) AS is_excluded
FROM readings
JOIN series ON series.subject_id = series_id
JOIN subjects ON subjects.id = series_id
LEFT JOIN excluded_spans USING (series_id);

CALL describe('bi.readings', 'Every reading as last reported. An interval with no reading has no row.',
    'value', 'The reading. Energy is given as mean power, and temperature in °C.',
    'interval_minutes', 'Length of the interval.',
    'quality', 'actual, estimated or substituted, as its source flagged it. No model learns from an estimate.',
    'is_excluded', 'It lies in a period of bi.exclusions.');

-- The readings that forecasts are scored against.
CREATE OR REPLACE VIEW actuals AS
SELECT series_id, time, seconds, tamed(value) AS value FROM readings
WHERE abs(value) < 1e15 AND NOT EXISTS (
    SELECT FROM exclusions
    WHERE exclusions.series_id = readings.series_id AND span && tstzrange(time, time + seconds * interval '1 second')
);

CREATE OR REPLACE VIEW bi.corrections AS
SELECT subjects.name AS series, old.time, old.value AS old_value, readings.value AS current_value, unit,
    old.time AT TIME ZONE timezone AS local_time,
    (old.time AT TIME ZONE timezone)::date AS local_date,
    old.batch_id AS old_batch, old.replaced_by AS batch, batches.loaded_at AS corrected_at
FROM replaced_readings old
JOIN batches ON batches.id = old.replaced_by
JOIN series ON series.subject_id = old.series_id
JOIN subjects ON subjects.id = old.series_id
LEFT JOIN readings USING (series_id, time);

CALL describe('bi.corrections', 'Every reading that a later load replaced.',
    'old_value', 'The value that was replaced.',
    'current_value', 'The value now stored at that time; null if the reading was removed.',
    'old_batch', 'The load that brought the old value.',
    'batch', 'The load that replaced it.',
    'corrected_at', 'When it was replaced.');

CREATE OR REPLACE VIEW bi.weather_forecasts AS
SELECT subjects.name AS series, issued_at, time, value, unit,
    time AT TIME ZONE timezone AS local_time,
    (time AT TIME ZONE timezone)::date AS local_date,
    batch_id AS batch
FROM weather_forecasts
JOIN series ON series.subject_id = series_id
JOIN subjects ON subjects.id = series_id
WHERE replaced_by IS NULL;

CALL describe('bi.weather_forecasts', 'Weather forecasts as loaded, one row for each issue and interval.',
    'issued_at', 'When the forecast became known. A run uses only those issued by the end of its day.',
    'value', 'The forecast value.');

CREATE OR REPLACE VIEW bi.batches AS
SELECT id AS batch, kind, source, loaded_at, loaded_by, added, unchanged, corrected, refused, undone_at
FROM batches;

CALL describe('bi.batches', 'One row for each load that changed something.',
    'batch', 'Number of the load, which `gridnight ingest undo` takes.',
    'kind', 'series, pmu, network, register, exclusion or merge.',
    'source', 'The file, or the name given by the program that wrote by SQL.',
    'loaded_at', 'When the load began.',
    'loaded_by', 'The database role that loaded it.',
    'added', 'Values that were new.',
    'unchanged', 'Values that were already stored.',
    'corrected', 'Values that replaced different ones.',
    'refused', 'Rows set aside in bi.refused_rows.',
    'undone_at', 'When the load was undone; null while it stands.');

CREATE OR REPLACE VIEW bi.refused_rows AS
SELECT batch_id AS batch, source, subjects.name AS subject, line, time, content, reason
FROM refused_rows
JOIN batches ON batches.id = batch_id
LEFT JOIN subjects ON subjects.id = subject_id
WHERE undone_at IS NULL;

CALL describe('bi.refused_rows', 'Rows that a load set aside, each with its reason.',
    'source', 'The file.',
    'line', 'Line, row or frame of the file.',
    'time', 'The row''s time, where it has one.',
    'content', 'What the row held.',
    'reason', 'Why it was not stored.');
