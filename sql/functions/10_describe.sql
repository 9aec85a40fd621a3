-- Comments on a view and its columns. `columns` alternates names and comments.
-- Columns that mean the same in every view take their comment from the list here.
CREATE OR REPLACE PROCEDURE describe(target regclass, summary text, VARIADIC columns text[] DEFAULT '{}')
LANGUAGE plpgsql AS $$
DECLARE
    comments jsonb := jsonb_object(ARRAY[
        'series', 'Name of the series.',
        'pmu', 'Name of the PMU.',
        'network', 'Name of the network.',
        'subject', 'Name of the series, PMU or network.',
        'unit', 'Unit of the values on this row.',
        'timezone', 'IANA zone of the subject''s local days.',
        'as_of', 'The local day whose run made this row. The run saw nothing after that day.',
        'time', 'Start of the interval.',
        'local_time', 'The same time on the subject''s wall clock.',
        'local_date', 'The subject''s calendar day at that time.',
        'batch', 'Number of the load, as in bi.batches.'
    ]) || jsonb_object(columns);
    column_name name;
BEGIN
    EXECUTE format('COMMENT ON VIEW %s IS %L', target, summary);
    FOR column_name IN SELECT attname FROM pg_attribute WHERE attrelid = target AND attnum > 0 LOOP
        EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', target, column_name, comments ->> column_name);
    END LOOP;
END $$;
