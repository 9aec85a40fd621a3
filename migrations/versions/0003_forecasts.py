"""Results of forecast and outlook."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE forecasts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            time timestamptz NOT NULL,
            value double precision NOT NULL,
            p10 double precision NOT NULL,
            p90 double precision NOT NULL,
            regression real,
            seconds integer NOT NULL,
            days_ahead smallint NOT NULL,
            used_weather boolean NOT NULL DEFAULT false,
            model text NOT NULL,
            weather_basis text NOT NULL,
            stand_in text,
            note text
        );
        SELECT create_hypertable('forecasts', 'as_of',
            chunk_time_interval => interval '60 days', create_default_indexes => false);
        -- A unit's rows share one key, so deduplication keeps this index tiny.
        CREATE INDEX forecasts_of_unit ON forecasts (subject_id, as_of);

        CREATE TABLE forecast_stations (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            correlation real NOT NULL,
            explained real NOT NULL,
            rank smallint NOT NULL,
            chosen boolean NOT NULL,
            name text NOT NULL
        );
        CREATE INDEX forecast_stations_of_unit ON forecast_stations (subject_id, as_of);

        CREATE TABLE outlooks (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            weather_years smallint NOT NULL,
            is_preferred boolean NOT NULL,
            model text NOT NULL,
            model_used text NOT NULL,
            note text,
            PRIMARY KEY (subject_id, as_of, model)
        );

        CREATE TABLE outlook_hours (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            time timestamptz NOT NULL,
            value double precision NOT NULL,
            p10 double precision NOT NULL,
            p90 double precision NOT NULL,
            seconds integer NOT NULL,
            model text NOT NULL
        );
        SELECT create_hypertable('outlook_hours', 'as_of',
            chunk_time_interval => interval '365 days', create_default_indexes => false);
        CREATE INDEX outlook_hours_of_unit ON outlook_hours (subject_id, as_of, model, time);

        CREATE TABLE outlook_periods (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            mean double precision NOT NULL,
            mean_p10 double precision NOT NULL,
            mean_p90 double precision NOT NULL,
            peak double precision NOT NULL,
            peak_p10 double precision NOT NULL,
            peak_p90 double precision NOT NULL,
            hours double precision NOT NULL,
            first_day date NOT NULL,
            period text NOT NULL,
            model text NOT NULL
        );
        CREATE INDEX outlook_periods_of_unit ON outlook_periods (subject_id, as_of);
    """)
