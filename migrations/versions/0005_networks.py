"""Networks, and the results of pseudo-pmu.

A snapshot is one row with its phasors in arrays: `vm_pu` and `va_deg` in the order of the version's buses,
`i_pu` and `i_deg` in the order of the study's channels. NaN marks a dead bus or an open branch.
"""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE network_versions (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            subject_id integer NOT NULL REFERENCES subjects,
            version integer NOT NULL,
            valid_from date,
            batch_id integer NOT NULL REFERENCES batches,
            digest text NOT NULL,
            base_mva double precision NOT NULL,
            bus double precision[] NOT NULL,
            gen double precision[] NOT NULL,
            branch double precision[] NOT NULL,
            bus_names text[] NOT NULL,
            UNIQUE (subject_id, version)
        );

        CREATE TABLE network_buses (
            version_id integer NOT NULL REFERENCES network_versions,
            bus integer NOT NULL,
            position integer NOT NULL,
            name text,
            bus_type text NOT NULL,
            area integer NOT NULL,
            base_kv double precision,
            load_mw double precision NOT NULL,
            load_mvar double precision NOT NULL,
            generation_mw double precision NOT NULL,
            capacity_mw double precision NOT NULL,
            vmin_pu double precision NOT NULL,
            vmax_pu double precision NOT NULL,
            has_generator boolean NOT NULL,
            is_zero_injection boolean NOT NULL,
            is_energized boolean NOT NULL,
            PRIMARY KEY (version_id, bus)
        );

        CREATE TABLE network_branches (
            version_id integer NOT NULL REFERENCES network_versions,
            branch integer NOT NULL,
            from_bus integer NOT NULL,
            to_bus integer NOT NULL,
            r_pu double precision NOT NULL,
            x_pu double precision NOT NULL,
            b_pu double precision NOT NULL,
            rating_mva double precision,
            tap_ratio double precision,
            shift_deg double precision NOT NULL,
            in_service boolean NOT NULL,
            PRIMARY KEY (version_id, branch)
        );

        CREATE TABLE grid_studies (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            version_id integer NOT NULL,
            pmu_buses integer[] NOT NULL,
            existing_buses integer[] NOT NULL,
            channel_buses integer[] NOT NULL,
            channel_branches integer[] NOT NULL,
            channel_other_buses integer[] NOT NULL,
            real_pmu_buses integer[] NOT NULL,
            real_pmu_ids integer[] NOT NULL,
            real_pmu_signals text[] NOT NULL,
            PRIMARY KEY (subject_id, as_of)
        );

        CREATE TABLE pmu_placements (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            rank integer NOT NULL,
            cost double precision NOT NULL,
            observability integer NOT NULL,
            buses integer[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, rank)
        );

        CREATE TABLE grid_snapshots (
            time timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            seconds integer NOT NULL,
            outage_branch integer,
            islanded_buses integer NOT NULL,
            violations integer,
            load_mw double precision NOT NULL,
            loss_mw double precision,
            loss_mvar double precision,
            mismatch_pu double precision,
            loading text NOT NULL,
            scenario text NOT NULL,
            vm_pu double precision[],
            va_deg double precision[],
            i_pu double precision[],
            i_deg double precision[],
            PRIMARY KEY (subject_id, as_of, scenario, time)
        );
        ALTER TABLE grid_snapshots
            ALTER vm_pu SET STORAGE EXTERNAL, ALTER va_deg SET STORAGE EXTERNAL,
            ALTER i_pu SET STORAGE EXTERNAL, ALTER i_deg SET STORAGE EXTERNAL;
        SELECT create_hypertable('grid_snapshots', 'as_of',
            chunk_time_interval => interval '180 days', create_default_indexes => false);
        CREATE INDEX grid_snapshots_by_time ON grid_snapshots (subject_id, time);

        CREATE TABLE grid_violations (
            time timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            value double precision NOT NULL,
            limit_value double precision NOT NULL,
            excess_pct double precision NOT NULL,
            element integer NOT NULL,
            kind text NOT NULL,
            scenario text NOT NULL
        );
        SELECT create_hypertable('grid_violations', 'as_of',
            chunk_time_interval => interval '180 days', create_default_indexes => false);
        CREATE INDEX grid_violations_of_unit ON grid_violations (subject_id, as_of);

        CREATE TABLE grid_outages (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            branch integer NOT NULL,
            rank integer NOT NULL,
            intervals integer NOT NULL,
            diverged_intervals integer NOT NULL,
            islanded_buses integer NOT NULL,
            violations integer NOT NULL,
            lost_load_mw double precision NOT NULL,
            lost_generation_mw double precision NOT NULL,
            severity double precision,
            scenario text NOT NULL,
            status text NOT NULL,
            PRIMARY KEY (subject_id, as_of, scenario, branch)
        );

        CREATE TABLE grid_outage_violations (
            LIKE grid_violations,
            outage_branch integer NOT NULL,
            intervals integer NOT NULL
        );
        SELECT create_hypertable('grid_outage_violations', 'as_of',
            chunk_time_interval => interval '180 days', create_default_indexes => false);
        CREATE INDEX grid_outage_violations_of_unit ON grid_outage_violations (subject_id, as_of);

        CREATE TABLE grid_transfers (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            scenario text NOT NULL,
            time timestamptz NOT NULL,
            source text NOT NULL,
            sink text NOT NULL,
            transfer_mw double precision NOT NULL,
            binding text NOT NULL,
            element integer,
            limit_value double precision,
            already_violated boolean NOT NULL,
            PRIMARY KEY (subject_id, as_of, scenario, time)
        );
    """)
