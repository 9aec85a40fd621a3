-- The owner is whoever set the schema up. These three roles cannot log in: grant them to logins of your own.
DO $$
BEGIN
    -- gridnight_reader sees the bi schema and nothing else.
    IF to_regrole('gridnight_reader') IS NULL THEN
        CREATE ROLE gridnight_reader;
    END IF;
    GRANT USAGE ON SCHEMA bi TO gridnight_reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA bi TO gridnight_reader;

    -- gridnight_loader loads and corrects measurements. It can mark results stale, but not read or write them.
    IF to_regrole('gridnight_loader') IS NULL THEN
        CREATE ROLE gridnight_loader;
    END IF;
    SET LOCAL search_path = gridnight, public;
    GRANT USAGE ON SCHEMA gridnight, load TO gridnight_loader;
    -- Loaders keep temporary tables where PUBLIC, and so the readers, have lost them.
    EXECUTE format('GRANT TEMPORARY ON DATABASE %I TO gridnight_loader', current_database());
    -- UPDATE and DELETE only earn the loader a message that says what to do instead.
    GRANT INSERT, SELECT, UPDATE, DELETE ON load.readings TO gridnight_loader;
    GRANT EXECUTE ON PROCEDURE record_changes TO gridnight_loader;
    GRANT SELECT ON alembic_version, applied_sql, job_runs, network_timeline, groups, register, excluded_spans
        TO gridnight_loader;
    GRANT SELECT, INSERT ON
        changes, refused_rows, replaced_readings, pmu_replaced_blocks, network_versions, network_buses, network_branches,
        network_lists
        TO gridnight_loader;
    GRANT SELECT, INSERT, UPDATE ON
        series, batches, weather_forecasts, pmu_signals, pmu_earlier_blocks TO gridnight_loader;
    GRANT SELECT, INSERT, UPDATE (timezone) ON subjects TO gridnight_loader;
    GRANT SELECT, INSERT, DELETE ON readings, pmu_blocks TO gridnight_loader;
EXCEPTION WHEN insufficient_privilege THEN
    RAISE WARNING 'This role may not create gridnight_reader and gridnight_loader. Have an administrator run sql/roles.sql.';
END $$;

-- gridnight_inspector reads bi, and gives cases their status. A block of its own, so that the grants above never wait for it.
DO $$
BEGIN
    IF to_regrole('gridnight_inspector') IS NULL THEN
        CREATE ROLE gridnight_inspector;
    END IF;
    GRANT USAGE ON SCHEMA bi TO gridnight_inspector;
    GRANT SELECT ON ALL TABLES IN SCHEMA bi TO gridnight_inspector;
    GRANT EXECUTE ON FUNCTION bi.set_case_status TO gridnight_inspector;
EXCEPTION WHEN insufficient_privilege THEN
    RAISE WARNING 'This role may not create gridnight_inspector. Have an administrator run sql/roles.sql.';
END $$;
