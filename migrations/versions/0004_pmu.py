"""PMU signals, their blocks, and the results of pmu-clusters."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE pmu_signals (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            subject_id integer NOT NULL REFERENCES subjects,
            name text NOT NULL,
            quantity text NOT NULL,
            unit text,
            phase text,
            nominal double precision,
            nominal_stated boolean NOT NULL,
            -- The frame grid of its latest samples.
            frames integer NOT NULL,
            seconds integer NOT NULL,
            offset_ns bigint NOT NULL,
            first_time timestamptz,
            last_time timestamptz,
            created_by integer NOT NULL REFERENCES batches,
            UNIQUE (subject_id, name)
        );

        -- samples[1] is frame number first_frame, and frame n lies at n * seconds / frames + offset_ns.
        CREATE TABLE pmu_blocks (
            minute timestamptz NOT NULL,
            first_frame bigint NOT NULL,
            offset_ns bigint NOT NULL,
            frames integer NOT NULL,
            seconds integer NOT NULL,
            signal_id integer NOT NULL,
            batch_id integer NOT NULL,
            samples real[] NOT NULL,
            PRIMARY KEY (signal_id, minute)
        );
        ALTER TABLE pmu_blocks ALTER samples SET STORAGE EXTERNAL;
        SELECT create_hypertable('pmu_blocks', 'minute',
            chunk_time_interval => interval '7 days', create_default_indexes => false);

        -- The samples that the load batch_id replaced, with NaN between them.
        CREATE TABLE pmu_replaced_blocks (LIKE pmu_blocks);
        CREATE INDEX pmu_replaced_blocks_of_signal ON pmu_replaced_blocks (signal_id, minute);

        -- A block as it was before a load changed it. Its samples are NULL if the load only extended it.
        CREATE TABLE pmu_earlier_blocks (
            LIKE pmu_blocks,
            length integer NOT NULL,
            changed_by integer NOT NULL REFERENCES batches,
            PRIMARY KEY (changed_by, signal_id, minute)
        );
        ALTER TABLE pmu_earlier_blocks ALTER samples DROP NOT NULL;

        CREATE TABLE pmu_windows (
            window_start timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            signal_id integer NOT NULL,
            samples integer NOT NULL,
            band_low real NOT NULL,
            band_high real NOT NULL,
            dunn_multi_tier real,
            dunn_kmeans real,
            dunn_dbscan real
        );
        CREATE INDEX pmu_windows_of_unit ON pmu_windows (subject_id, as_of);

        CREATE TABLE pmu_clusters (
            window_start timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            signal_id integer NOT NULL,
            samples integer NOT NULL,
            share real NOT NULL,
            min real NOT NULL,
            mean real NOT NULL,
            max real NOT NULL,
            method text NOT NULL,
            cluster text NOT NULL
        );
        SELECT create_hypertable('pmu_clusters', 'as_of',
            chunk_time_interval => interval '90 days', create_default_indexes => false);
        CREATE INDEX pmu_clusters_of_unit ON pmu_clusters (subject_id, as_of);

        CREATE TABLE pmu_states (
            window_start timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            voltage_low real,
            voltage_high real,
            current_low real,
            current_high real,
            state text NOT NULL
        );
        CREATE INDEX pmu_states_of_unit ON pmu_states (subject_id, as_of);

        -- An event as one day saw it. The parts of one that runs over midnight overlap.
        CREATE TABLE pmu_event_parts (
            start_time timestamptz NOT NULL,
            end_time timestamptz NOT NULL,
            extreme_time timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            signal_id integer NOT NULL,
            extreme real NOT NULL,
            reference real NOT NULL,
            kind text NOT NULL,
            severity text NOT NULL
        );
        CREATE INDEX pmu_event_parts_of_unit ON pmu_event_parts (subject_id, as_of);
        CREATE INDEX pmu_event_parts_of_signal ON pmu_event_parts (signal_id, start_time);

        CREATE TABLE pmu_quality (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            frames_expected integer NOT NULL,
            frames_received integer NOT NULL,
            stat_error_frames integer NOT NULL,
            sync_lost_frames integer NOT NULL,
            sorted_by_arrival_frames integer NOT NULL,
            modified_frames integer NOT NULL,
            grade text NOT NULL,
            PRIMARY KEY (subject_id, as_of)
        );

        CREATE TABLE pmu_signal_quality (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            signal_id integer NOT NULL,
            expected integer NOT NULL,
            received integer NOT NULL,
            stat_error integer NOT NULL,
            dropout integer NOT NULL,
            unreasonable integer NOT NULL,
            latched integer NOT NULL,
            PRIMARY KEY (subject_id, as_of, signal_id)
        );

        CREATE TABLE pmu_minutes (
            time timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            signal_id integer NOT NULL,
            samples integer NOT NULL,
            min real NOT NULL,
            mean real NOT NULL,
            max real NOT NULL,
            at_start real
        );
        SELECT create_hypertable('pmu_minutes', 'time',
            chunk_time_interval => interval '30 days', create_default_indexes => false);
        CREATE INDEX pmu_minutes_of_signal ON pmu_minutes (signal_id, time);
        CREATE INDEX pmu_minutes_of_unit ON pmu_minutes (subject_id, as_of);
    """)
