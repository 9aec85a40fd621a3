"""Results of load-patterns, anomalies and quality."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.execute("""
        -- Narrow, since the fleet view reads every series of a night.
        CREATE TABLE pattern_nights (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            ranking text NOT NULL,
            method text NOT NULL,
            radius double precision NOT NULL,
            theta double precision NOT NULL,
            lof_limit double precision NOT NULL,
            reference_demand double precision NOT NULL,
            acceptable_peak double precision NOT NULL,
            acceptable_rise double precision NOT NULL,
            acceptable_fall double precision NOT NULL,
            near_zero double precision NOT NULL,
            min_points smallint NOT NULL,
            days smallint NOT NULL,
            days_left_out smallint NOT NULL,
            sparse_days smallint NOT NULL,
            irregular_days smallint NOT NULL,
            filled_readings integer NOT NULL,
            critical_day date,
            storage_power real,
            storage_energy real,
            storage_hours real,
            -- The verdict on the day as_of itself; null where that day was left out.
            score real,
            lof real,
            rank smallint,
            is_irregular boolean,
            irregular_streak smallint,
            level_ratio real,
            level_change real,
            weather_explains boolean,
            holiday text,
            cause text,
            reason text,
            PRIMARY KEY (subject_id, as_of)
        );
        CREATE INDEX pattern_nights_of_fleet ON pattern_nights (as_of);

        -- The arrays are in order of rank, and give days as ages: days before as_of.
        -- `memberships` has a byte for each age: 0 left out, 255 irregular, else the cluster.
        -- `features` has five values a day, in ten-thousandths. Only the leading days have causes and reasons.
        CREATE TABLE pattern_rankings (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            irregular_days smallint NOT NULL,
            memberships bytea NOT NULL,
            ages smallint[] NOT NULL,
            normal_ages smallint[] NOT NULL,
            weather_ages smallint[] NOT NULL,
            lofs real[] NOT NULL,
            scores real[] NOT NULL,
            features smallint[] NOT NULL,
            causes text[] NOT NULL,
            reasons text[] NOT NULL,
            PRIMARY KEY (subject_id, as_of)
        ) WITH (toast_tuple_target = 2700);

        -- Only the chosen method's clusters have profiles.
        -- `windows` holds the start, extreme and end slot of the morning peak, evening peak and valley; -1 for none.
        CREATE TABLE pattern_clusters (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            method text NOT NULL,
            cluster smallint NOT NULL,
            days smallint NOT NULL,
            silhouette real,
            davies_bouldin real,
            mean real[],
            p10 real[],
            p90 real[],
            windows integer[]
        );
        CREATE INDEX pattern_clusters_of_unit ON pattern_clusters (subject_id, as_of);

        CREATE TABLE anomalies (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            time timestamptz NOT NULL,
            value double precision NOT NULL,
            expected double precision,
            score real NOT NULL,
            threshold real NOT NULL,
            detectors_agreeing smallint NOT NULL,
            detector text NOT NULL,
            training text NOT NULL,
            PRIMARY KEY (subject_id, as_of, time, training, detector)
        );
        CREATE INDEX anomalies_of_night ON anomalies (as_of);

        CREATE TABLE quality_days (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            expected integer NOT NULL,
            missing integer NOT NULL,
            gaps integer NOT NULL,
            longest_gap_minutes real NOT NULL,
            zeros integer NOT NULL,
            flat integer NOT NULL,
            spikes integer NOT NULL,
            doubled integer NOT NULL,
            shift_day date,
            shift_ratio real,
            shift_days_held smallint,
            PRIMARY KEY (subject_id, as_of)
        );
        CREATE INDEX quality_days_of_night ON quality_days (as_of);

        CREATE TABLE quality_findings (
            subject_id integer NOT NULL,
            as_of date NOT NULL,
            start_time timestamptz NOT NULL,
            end_time timestamptz NOT NULL,
            value double precision,
            intervals integer NOT NULL,
            problem text NOT NULL,
            PRIMARY KEY (subject_id, as_of, start_time)
        );
    """)
