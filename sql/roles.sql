-- gridnight_reader sees the bi schema and nothing else.
DO $$
BEGIN
    IF to_regrole('gridnight_reader') IS NULL THEN
        CREATE ROLE gridnight_reader;
    END IF;
    GRANT USAGE ON SCHEMA bi TO gridnight_reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA bi TO gridnight_reader;
EXCEPTION WHEN insufficient_privilege THEN
    RAISE WARNING 'This role may not create gridnight_reader. Have an administrator run sql/roles.sql.';
END $$;
