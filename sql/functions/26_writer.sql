-- The schema `load` is how other programs write readings. docs/ingest.md shows its use.

-- Create a series unless it exists. Values are then written in `unit`, as mean power or °C.
CREATE OR REPLACE PROCEDURE load.create_series(name text, kind text, unit text, timezone text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
DECLARE
    kinds text[] := '{load,wind,solar,generation,price,temperature,humidity,wind_speed,irradiance,weather,other}';
    stored record;
BEGIN
    IF kind IS NULL OR kind <> ALL (kinds) THEN
        RAISE 'There is no kind "%". The kinds are %.', kind, array_to_string(kinds, ', ');
    ELSIF NOT EXISTS (SELECT FROM pg_timezone_names zones WHERE zones.name = timezone) THEN
        RAISE '"%" is not a time zone. Use an IANA name such as America/New_York.', timezone;
    ELSIF name IS NULL OR trim(name) = '' OR length(name) > 200 OR name ~ '[[:cntrl:]]' THEN
        RAISE 'A name needs 1 to 200 printable characters.';
    ELSIF unit ~* '^[kmg]?wh$' OR (kind = 'temperature' AND unit IS DISTINCT FROM '°C') THEN
        RAISE 'A series cannot be stored in %. Write energy as mean power (kW), and temperature in °C.', unit;
    END IF;
    WITH created AS (
        INSERT INTO subjects (kind, name, timezone) VALUES ('series', name, timezone) ON CONFLICT DO NOTHING RETURNING id
    )
    INSERT INTO series (subject_id, kind, unit) SELECT id, create_series.kind, create_series.unit FROM created;
    IF FOUND THEN
        CALL record_changes(NULL, '{}', '{}', ARRAY[fact('name ' || name), fact('kind ' || kind)]);
    END IF;

    SELECT series.kind, series.unit, subjects.timezone INTO stored
    FROM subjects LEFT JOIN series ON subject_id = id WHERE subjects.name = create_series.name;
    IF (stored.kind, stored.unit, stored.timezone) IS DISTINCT FROM (kind, unit, timezone) THEN
        RAISE '"%" exists already, as %. Choose another name.', name, stored;
    END IF;
END $$;

-- The first thing wrong with the rows in load.readings, or NULL.
CREATE OR REPLACE FUNCTION fault_in_written_readings() RETURNS text LANGUAGE sql AS $$
    SELECT format('%s at %s: %s', series, time, fault) FROM (
        SELECT written.series, time, CASE
            WHEN subject_id IS NULL THEN 'there is no such series. Call load.create_series first.'
            WHEN subject_id IN (SELECT subject_id FROM groups) THEN 'it is a group. Write to its members.'
            WHEN value IN ('Infinity', '-Infinity') THEN 'the value is infinite. Leave the row out.'
            WHEN abs(nullif(value, 'NaN')) >= 1e15 THEN 'no measurement reaches 1e15. Leave the row out.'
            WHEN time NOT BETWEEN '1900-01-01' AND '2200-01-01' OR time <> date_trunc('second', time)
                THEN 'the time must be a whole second between 1900 and 2200.'
            WHEN step IS NULL THEN 'the series has no resolution yet. Give the column length.'
            WHEN step < interval '1 second' OR 86400 % extract(epoch FROM step) <> 0
                THEN 'the length must divide a day.'
            WHEN lead(time) OVER later < time + least(step, interval '23 hours')
                THEN 'its interval overlaps another row''s. Write each once, with the right length.'
            WHEN length IS NULL AND step <= interval '1 hour'
                AND extract(epoch FROM time - last_time) % extract(epoch FROM step) <> 0
                THEN 'the time lies between the series'' regular stamps. Give the start of its interval.'
        END AS fault
        FROM load.readings written
        LEFT JOIN (subjects JOIN series ON subject_id = id) ON name = written.series,
            coalesce(length, resolution) step
        WINDOW later AS (PARTITION BY written.series ORDER BY time)
    ) checked WHERE fault IS NOT NULL LIMIT 1
$$;

-- Turn one statement's rows into a batch. Other sessions never see them in load.readings.
CREATE OR REPLACE FUNCTION store_written_readings() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = gridnight, public, pg_temp AS $$
DECLARE
    fault text;
    batch integer;
    done record;
BEGIN
    -- Only writers of the same series take turns.
    PERFORM FROM series WHERE subject_id IN (SELECT id FROM subjects JOIN load.readings written ON name = written.series)
    ORDER BY subject_id FOR NO KEY UPDATE;
    fault := fault_in_written_readings();
    IF fault IS NOT NULL THEN
        RAISE '%', fault;
    END IF;
    INSERT INTO batches (kind, source) SELECT 'series', coalesce(min(source), 'SQL') FROM load.readings
    RETURNING id INTO batch;

    SELECT coalesce(sum(added), 0) AS added, coalesce(sum(unchanged), 0) AS unchanged,
        coalesce(sum(corrected), 0) AS corrected,
        array_agg(id) FILTER (WHERE changed IS NOT NULL) AS ids,
        array_agg(changed) FILTER (WHERE changed IS NOT NULL) AS spans
    INTO done
    FROM (
        SELECT id, array_agg(time) AS times, array_agg(nullif(value, 'NaN')) AS amounts,
            array_agg(extract(epoch FROM CASE
            WHEN step = interval '1 day' THEN (time AT TIME ZONE timezone + step) AT TIME ZONE timezone - time
            ELSE step END)::integer) AS lengths
        FROM load.readings written JOIN subjects ON name = written.series JOIN series ON subject_id = id,
            coalesce(length, resolution) step
        GROUP BY id
    ) grouped, merge_readings(batch, id, times, amounts, lengths, NULL);
    DELETE FROM load.readings;

    RAISE NOTICE '% added, % unchanged, % corrected', done.added, done.unchanged, done.corrected;
    IF done.ids IS NULL THEN
        DELETE FROM batches WHERE id = batch;
        RETURN NULL;
    END IF;
    UPDATE batches SET (added, unchanged, corrected) = (done.added, done.unchanged, done.corrected) WHERE id = batch;
    CALL refresh_series(done.ids);
    CALL record_changes(batch, done.ids, done.spans, '{}');
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER store_readings AFTER INSERT ON load.readings
FOR EACH STATEMENT EXECUTE FUNCTION store_written_readings();

-- load.readings is always empty, so these statements would succeed and do nothing.
CREATE OR REPLACE FUNCTION explain_written_readings() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE '% changes no reading: load.readings only passes rows on. To correct a reading, INSERT its new value. '
        'To remove one, INSERT NULL as its value. Both are kept in bi.corrections, and can be undone.', TG_OP;
END $$;

CREATE OR REPLACE TRIGGER explain_readings BEFORE UPDATE OR DELETE OR TRUNCATE ON load.readings
FOR EACH STATEMENT WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION explain_written_readings();
