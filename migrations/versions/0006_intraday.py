"""Results of wavelets and intraday."""

from alembic import op

revision = "0006"
down_revision = "0005"

_MISFIT = """
    mape double precision,
    mae_pct double precision NOT NULL,
    rmse double precision NOT NULL,
    error_sd double precision NOT NULL,
    max_error double precision NOT NULL,
    gradient double precision NOT NULL
"""


def upgrade() -> None:
    op.execute(f"""
        CREATE TABLE wavelet_levels (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            {_MISFIT},
            detail_energy double precision NOT NULL,
            start timestamptz NOT NULL,
            seconds integer NOT NULL,
            level integer NOT NULL,
            is_chosen boolean NOT NULL,
            reserve_class text NOT NULL,
            curve real[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, level)
        );

        CREATE TABLE wavelet_smoothers (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            {_MISFIT},
            method text NOT NULL,
            PRIMARY KEY (subject_id, as_of, method)
        );

        CREATE TABLE wavelet_resamplings (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            mape double precision,
            rmse double precision NOT NULL,
            start timestamptz NOT NULL,
            seconds integer NOT NULL,
            method text NOT NULL,
            halved real[] NOT NULL,
            doubled real[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, method)
        );

        CREATE TABLE intraday_runs (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            capacity double precision,
            seconds integer NOT NULL,
            is_preferred boolean NOT NULL,
            model text NOT NULL,
            model_used text NOT NULL,
            note text,
            PRIMARY KEY (subject_id, as_of, model)
        );

        -- One row an issue: path[k] is the forecast k steps ahead.
        CREATE TABLE intraday_forecasts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            issued_at timestamptz NOT NULL,
            model text NOT NULL,
            path real[] NOT NULL
        );
        SELECT create_hypertable('intraday_forecasts', 'as_of',
            chunk_time_interval => interval '60 days', create_default_indexes => false);
        CREATE INDEX intraday_forecasts_of_unit ON intraday_forecasts (subject_id, as_of, model);
    """)
