"""Network studies with dispatched generation, contingencies of any kind, and users' lists.

`outputs_mw` is in the order of the version's generators, NaN for one that is off, and NULL where generation is
scaled. `ratings_mva` is in the order of its branches, and NULL where they are the case's.
"""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE network_versions ADD extras jsonb NOT NULL DEFAULT '{}';

        CREATE TABLE network_lists (
            subject_id integer NOT NULL REFERENCES subjects,
            list text NOT NULL CHECK (list IN ('ratings', 'contingencies', 'outages')),
            batch_id integer NOT NULL REFERENCES batches,
            valid_from date,
            entries jsonb NOT NULL,
            PRIMARY KEY (subject_id, list, batch_id)
        );

        CREATE TABLE grid_scales (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            series_id integer NOT NULL,
            basis text NOT NULL,
            base_load double precision NOT NULL,
            case_load_mw double precision NOT NULL,
            mw_per_unit double precision NOT NULL,
            peak double precision NOT NULL,
            warning text,
            PRIMARY KEY (subject_id, as_of, series_id)
        );

        ALTER TABLE grid_snapshots
            ADD is_relaxed boolean NOT NULL DEFAULT false,
            ADD contingency text,
            ADD open_branches integer[],
            ADD outputs_mw real[];

        ALTER TABLE grid_outages DROP CONSTRAINT grid_outages_pkey;
        ALTER TABLE grid_outages
            ALTER branch DROP NOT NULL,
            ALTER rank DROP NOT NULL,
            ADD overall_rank integer,
            ADD kind text NOT NULL DEFAULT 'branch',
            ADD contingency text;
        UPDATE grid_outages SET overall_rank = rank, contingency = 'branch ' || branch;
        ALTER TABLE grid_outages ADD PRIMARY KEY (subject_id, as_of, scenario, overall_rank);

        ALTER TABLE grid_outage_violations ALTER outage_branch DROP NOT NULL;
        ALTER TABLE grid_outage_violations ADD contingency text;

        ALTER TABLE grid_studies
            ADD weather_basis text,
            ADD dispatch text NOT NULL DEFAULT 'scaled',
            ADD outage_rating text NOT NULL DEFAULT 'A',
            ADD ratings_mva double precision[];

        UPDATE grid_studies studies SET weather_basis = (
            SELECT weather_basis FROM job_runs run
            JOIN forecasts ON forecasts.subject_id = ANY (run.input_ids) AND forecasts.as_of = run.day
            WHERE (run.subject_id, run.job, run.day) = (studies.subject_id, 'pseudo-pmu', studies.as_of)
                AND days_ahead = 1
            ORDER BY array_position('{observed,estimated,forecast}', weather_basis) LIMIT 1
        );
    """)
