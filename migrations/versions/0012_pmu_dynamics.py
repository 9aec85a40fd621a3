"""Usable frames, and the results of pmu-dynamics."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE pmu_quality ADD frames_usable integer;
        ALTER TABLE pmu_signal_quality ADD unsynchronised integer NOT NULL DEFAULT 0;

        -- An oscillation as one PMU saw it on one day. Parts that overlap at one frequency are joined by a view.
        CREATE TABLE pmu_oscillation_parts (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            number integer NOT NULL,
            start_time timestamptz NOT NULL,
            end_time timestamptz NOT NULL,
            kind text NOT NULL,
            frequency_hz real NOT NULL,
            tolerance_hz real NOT NULL,
            nyquist_hz real NOT NULL,
            damping_pct real NOT NULL,
            is_poorly_damped boolean NOT NULL,
            clarity real NOT NULL,
            signal text NOT NULL,
            quantity text NOT NULL,
            unit text,
            amplitude real NOT NULL,
            -- The amplitude over what counts as large.
            size real NOT NULL,
            -- The signal's phase at every second second, from first_tick * 2 s after 1970 began.
            first_tick bigint NOT NULL,
            phases_deg real[] NOT NULL,
            trace_start timestamptz NOT NULL,
            trace_step_s double precision NOT NULL,
            trace real[] NOT NULL,
            spectrum_step_hz double precision NOT NULL,
            spectrum real[] NOT NULL,
            PRIMARY KEY (subject_id, as_of, number)
        );
        CREATE INDEX pmu_oscillation_parts_in_time ON pmu_oscillation_parts
            USING gist (tstzrange(start_time, end_time));

        -- phase_deg is the lead over the part's own signal.
        CREATE TABLE pmu_oscillation_shapes (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            number integer NOT NULL,
            signal text NOT NULL,
            quantity text NOT NULL,
            unit text,
            amplitude real NOT NULL,
            phase_deg real NOT NULL,
            is_seen boolean NOT NULL
        );
        CREATE INDEX pmu_oscillation_shapes_of_unit ON pmu_oscillation_shapes (subject_id, as_of, number);

        CREATE TABLE pmu_oscillation_flows (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            number integer NOT NULL,
            current text NOT NULL,
            voltage text NOT NULL,
            energy_flow real NOT NULL,
            alignment real NOT NULL,
            is_per_unit boolean NOT NULL
        );
        CREATE INDEX pmu_oscillation_flows_of_unit ON pmu_oscillation_flows (subject_id, as_of, number);

        -- An event in the last minute of a day is measured again by the next.
        CREATE TABLE pmu_frequency_steps (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            start_time timestamptz NOT NULL,
            extreme_time timestamptz NOT NULL,
            signal text NOT NULL,
            before_hz double precision NOT NULL,
            extreme_hz double precision NOT NULL,
            settled_hz double precision,
            rocof_hz_s real NOT NULL,
            angle_signal text,
            angle_jump_deg real,
            power_signal text,
            power_unit text,
            power_jump real,
            trace_start timestamptz NOT NULL,
            trace_step_s double precision NOT NULL,
            trace real[] NOT NULL
        );
        CREATE INDEX pmu_frequency_steps_of_unit ON pmu_frequency_steps (subject_id, as_of);

        CREATE TABLE pmu_power_minutes (
            time timestamptz NOT NULL,
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            samples integer NOT NULL,
            min real NOT NULL,
            mean real NOT NULL,
            max real NOT NULL,
            at_start real,
            signal text NOT NULL,
            quantity text NOT NULL,
            unit text NOT NULL,
            phase text
        );
        SELECT create_hypertable('pmu_power_minutes', 'time',
            chunk_time_interval => interval '30 days', create_default_indexes => false);
        CREATE INDEX pmu_power_minutes_of_unit ON pmu_power_minutes (subject_id, as_of);
    """)
