"""Small results: forecasts and outlooks as arrays, their scores, and load patterns that nights share."""

from alembic import op

revision = "0015"
down_revision = "0014"

# What real cannot hold is no measurement.
_AS_REAL = "CASE WHEN abs({0}) < 1e-30 THEN 0 WHEN abs({0}) < 1e15 THEN {0} END::real"
_CURVES = f"""
    array_agg(value ORDER BY time), array_agg({_AS_REAL.format("p10")} ORDER BY time),
    array_agg({_AS_REAL.format("p90")} ORDER BY time)
"""
_EDGES = """
    array_agg(date_part('epoch', time - start)::integer ORDER BY time) FILTER (WHERE {})
        || date_part('epoch', max(time + seconds * interval '1 second') - start)::integer
"""
_STEP = "CASE WHEN max(seconds) < 23 * 3600 THEN max(seconds) END"


def upgrade() -> None:
    _detach_views()
    _refuse_users_views()
    _pack_forecasts()
    _pack_outlooks()
    _add_scores()
    _share_patterns()


def _detach_views() -> None:
    """The `bi` views are emptied and not dropped, since users' views depend on them. sql/ fills them again."""
    op.execute("""
        DO $$
        DECLARE
            target regclass;
        BEGIN
            FOR target IN SELECT oid FROM pg_class WHERE relnamespace = 'bi'::regnamespace AND relname IN (
                'forecasts', 'replaced_forecasts', 'best_forecasts', 'latest_forecasts', 'forecast_accuracy',
                'forecast_error_by_time', 'outlooks', 'outlook_days', 'outlook_months')
            LOOP
                EXECUTE 'CREATE OR REPLACE VIEW ' || target || ' AS SELECT ' || (
                    SELECT string_agg(
                        'CAST(NULL AS ' || format_type(atttypid, atttypmod) || ') AS ' || quote_ident(attname),
                        ', ' ORDER BY attnum)
                    FROM pg_attribute WHERE attrelid = target AND attnum > 0
                ) || ' WHERE false';
            END LOOP;
        END $$;
        DROP VIEW IF EXISTS best_forecasts, forecast_choices, scored_forecasts,
            scored_outlook_periods, scored_outlook_hours, outlook_runs;
    """)


def _refuse_users_views() -> None:
    op.execute("""
        DO $$
        DECLARE
            blocking text := (
                SELECT string_agg(DISTINCT CAST(CAST(ev_class AS regclass) AS text), ', ')
                FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
                WHERE classid = to_regclass('pg_rewrite') AND refobjid IN (
                    to_regclass('gridnight.forecasts'), to_regclass('gridnight.outlook_hours'))
            );
        BEGIN
            IF blocking IS NOT NULL THEN
                RAISE object_not_in_prerequisite_state USING MESSAGE = 'your view ' || blocking
                    || ' reads the table forecasts or outlook_hours, whose layout changes. '
                    'Make it read bi.forecasts or bi.outlooks';
            END IF;
        END $$;
    """)


def _pack_forecasts() -> None:
    op.execute("""
        ALTER TABLE forecasts RENAME TO forecasts_by_interval;
        ALTER TABLE replaced_forecasts RENAME TO replaced_forecasts_by_interval;

        -- One row for each model and night. analytics/store/forecast_rows.py describes the columns.
        CREATE TABLE forecasts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            start timestamptz NOT NULL,
            base double precision,
            scale double precision,
            band_step real,
            regression_step real,
            seconds integer,
            preference smallint NOT NULL,
            used_weather boolean NOT NULL,
            model text NOT NULL,
            weather_bases text NOT NULL,
            stand_in text,
            note text,
            edges integer[],
            value double precision[],
            p10 real[],
            p90 real[],
            regression real[],
            codes bytea,
            regression_codes bytea,
            temperature_codes bytea,
            driver_scales real[],
            driver_codes bytea,
            levels double precision[],
            quantiles real[]
        ) WITH (toast_tuple_target = 8160);
        SELECT create_hypertable('forecasts', 'as_of',
            chunk_time_interval => interval '60 days', create_default_indexes => false);

        CREATE TABLE replaced_forecasts (
            issued_at timestamptz NOT NULL,
            replaced_at timestamptz NOT NULL,
            LIKE forecasts
        );

        -- A live update was made while its day was under way. `first_ahead` is 0 if it covers any of that day.
        CREATE TABLE forecast_updates (
            issued_at timestamptz NOT NULL,
            first_ahead smallint NOT NULL,
            is_live boolean NOT NULL,
            LIKE forecasts
        ) WITH (toast_tuple_target = 8160);
        CREATE INDEX forecast_updates_of_unit ON forecast_updates (subject_id, as_of);
    """)
    for table, keys in (("forecasts", ""), ("replaced_forecasts", "issued_at, replaced_at,")):
        op.execute(f"""
            INSERT INTO {table} ({keys} subject_id, as_of, start, seconds, preference, used_weather, model,
                weather_bases, stand_in, note, edges, value, p10, p90, regression)
            SELECT {keys} subject_id, as_of, start, {_STEP},
                CASE model WHEN 'blend' THEN 1 WHEN 'rfsrima' THEN 2 WHEN 'baseline' THEN 4 ELSE 3 END,
                bool_or(used_weather), model,
                string_agg(left(weather_basis, 1), '' ORDER BY time) FILTER (WHERE opens_day),
                min(stand_in), min(note), {_EDGES.format("opens_day")}, {_CURVES},
                array_agg(regression ORDER BY time) FILTER (WHERE regression IS NOT NULL)
            FROM (
                SELECT *, first_value(time) OVER own AS start,
                    days_ahead IS DISTINCT FROM lag(days_ahead) OVER own AS opens_day
                FROM {table}_by_interval WINDOW own AS (PARTITION BY {keys} as_of, subject_id, model ORDER BY time)
            ) intervals
            GROUP BY {keys} as_of, subject_id, model, start;

            DROP TABLE {table}_by_interval;
            CREATE INDEX {table}_of_unit ON {table} (subject_id, as_of);
        """)


def _pack_outlooks() -> None:
    op.execute(f"""
        -- As in forecasts, but only a daily series has edges.
        ALTER TABLE outlooks ADD start timestamptz, ADD seconds integer, ADD edges integer[],
            ADD value double precision[], ADD p10 real[], ADD p90 real[];
        UPDATE outlooks SET (start, seconds, edges, value, p10, p90) = (
            SELECT start, {_STEP}, CASE WHEN {_STEP} IS NULL THEN {_EDGES.format("true")} END, {_CURVES}
            FROM (
                SELECT *, min(time) OVER () AS start FROM outlook_hours
                WHERE (subject_id, as_of, model) = (outlooks.subject_id, outlooks.as_of, outlooks.model)
            ) hours
            GROUP BY start
        );
        DROP TABLE outlook_hours;
    """)


def _add_scores() -> None:
    op.execute("""
        -- Both follow from forecasts and readings. sql/views/31_scoring.sql fills them and keeps them current.
        CREATE TABLE forecast_scores (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            intervals integer NOT NULL,
            covered integer NOT NULL,
            mae real,
            rmse real,
            mape real,
            smape real,
            bias real,
            pinball real,
            peak_error real,
            peak_timing_minutes real,
            baseline_mae real,
            days_ahead smallint NOT NULL,
            weather_basis "char" NOT NULL,
            model text NOT NULL,
            stand_in text NOT NULL -- empty for none, since a NULL would lengthen every row
        );
        CREATE INDEX forecast_scores_of_unit ON forecast_scores (subject_id, as_of);

        CREATE TABLE forecast_choices (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            recent_mae real,
            days_ahead smallint NOT NULL,
            scored_days smallint NOT NULL,
            model text NOT NULL
        );
        CREATE INDEX forecast_choices_of_unit ON forecast_choices (subject_id, as_of);
    """)


def _share_patterns() -> None:
    op.execute("""
        -- Most of what a night finds, the night before found too. sql/functions/40_patterns.sql moves those parts
        -- of each new row here, and leaves their `variant` in it.
        CREATE TABLE pattern_days (
            subject_id integer NOT NULL,
            day date NOT NULL,
            nearest_normal_day date,
            variant smallint NOT NULL,
            peak smallint,
            broad_peak smallint,
            rise smallint,
            fall smallint,
            near_zero smallint,
            weather_explains boolean NOT NULL,
            cause text,
            reason text,
            PRIMARY KEY (subject_id, day, variant)
        );
        ALTER TABLE pattern_rankings ADD variants smallint[], ADD membership_bits smallint NOT NULL DEFAULT 8,
            ADD window_days smallint, ADD silhouette real, ADD davies_bouldin real,
            ADD profiles bytea[], ADD profile_variants integer[],
            ALTER normal_ages DROP NOT NULL, ALTER weather_ages DROP NOT NULL, ALTER features DROP NOT NULL,
            ALTER causes DROP NOT NULL, ALTER reasons DROP NOT NULL;

        -- The chosen method's clusters, which release 0.1.0 kept in pattern_clusters with the other methods'.
        -- `variant` is a hash of the profile, or the next free number.
        CREATE TABLE pattern_profiles (
            subject_id integer NOT NULL,
            variant integer NOT NULL,
            profile bytea NOT NULL,
            PRIMARY KEY (subject_id, variant)
        );
    """)
