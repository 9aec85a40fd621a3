"""What a network study rests on."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE grid_studies ADD weather_basis text;

        UPDATE grid_studies studies SET weather_basis = (
            SELECT weather_basis FROM job_runs run
            JOIN forecasts ON forecasts.subject_id = ANY (run.input_ids) AND forecasts.as_of = run.day
            WHERE (run.subject_id, run.job, run.day) = (studies.subject_id, 'pseudo-pmu', studies.as_of)
                AND days_ahead = 1
            ORDER BY array_position('{observed,estimated,forecast}', weather_basis) LIMIT 1
        );
    """)
