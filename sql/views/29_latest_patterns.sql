-- A latest_ view has the columns, and so the comments, of the view that it filters.
DO $$
DECLARE
    filtered text;
    summary text;
BEGIN
    FOR filtered, summary IN VALUES
        ('load_profiles', 'bi.load_profiles for each series'' latest night.'),
        ('irregular_days', 'bi.irregular_days for each series'' latest night.'),
        ('fleet', 'bi.fleet for the latest night of any series.'),
        ('series_quality', 'bi.series_quality for the latest night of any series.')
    LOOP
        DECLARE
            comments text[] := ARRAY(
                SELECT unnest(ARRAY[attname::text, col_description(attrelid, attnum)]) FROM pg_attribute
                WHERE attrelid = ('bi.' || filtered)::regclass AND attnum > 0);
        BEGIN
            CALL describe(('bi.latest_' || filtered)::regclass, summary, VARIADIC comments);
        END;
    END LOOP;
END $$;
