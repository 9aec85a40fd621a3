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
            day date NOT NULL,
            model text NOT NULL,
            stand_in text,
            weather_years smallint NOT NULL,
            mean real[] NOT NULL,
            peak real[] NOT NULL,
            times timestamptz[] NOT NULL,
            value real[] NOT NULL,
            p10 real[] NOT NULL,
            p90 real[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, model, day)
        );
    """)
