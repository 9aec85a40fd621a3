CREATE OR REPLACE VIEW bi.pmu_clusters AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, window_start, method, cluster, samples,
    min, mean, max, unit, 100 * share AS share_pct, as_of,
    window_start AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM pmu_clusters clusters
JOIN subjects ON subjects.id = clusters.subject_id
JOIN pmu_signals signals ON signals.id = signal_id;

CALL describe('bi.pmu_clusters', 'The clusters of each signal in each window, by three methods. Empty ones have no row.',
    'signal', 'Name of the signal.',
    'quantity', 'voltage, current or frequency.',
    'window_start', 'Start of the window.',
    'method', 'multi_tier, kmeans or dbscan.',
    'cluster', 'multi_tier: low_noise, low_border, good, high_border, high_noise. kmeans: low, middle, high. dbscan: core, border, noise.',
    'samples', 'Samples in the cluster.',
    'min', 'Its lowest sample.',
    'mean', 'Its centroid.',
    'max', 'Its highest sample.',
    'share_pct', 'Its share of the window''s usable samples.');

CREATE OR REPLACE VIEW bi.pmu_windows AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, window_start, samples, band_low, band_high, unit,
    dunn_multi_tier, dunn_kmeans, dunn_dbscan, as_of,
    window_start AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM pmu_windows windows
JOIN subjects ON subjects.id = windows.subject_id
JOIN pmu_signals signals ON signals.id = signal_id;

CALL describe('bi.pmu_windows', 'The band of each signal in each window, and Dunn''s index of each clustering.',
    'signal', 'Name of the signal.',
    'quantity', 'voltage, current or frequency.',
    'window_start', 'Start of the window.',
    'samples', 'Usable samples in the window.',
    'band_low', 'The lowest value that counts as good.',
    'band_high', 'The highest value that counts as good.',
    'dunn_multi_tier', 'Least distance between the tiers'' centroids over the widest tier. NULL with one tier.',
    'dunn_kmeans', 'The same for the k-means clusters.',
    'dunn_dbscan', 'The same for DBSCAN''s core, border and noise.');

CREATE OR REPLACE VIEW bi.pmu_states AS
SELECT subjects.name AS pmu, window_start, state,
    100 * voltage_low AS voltage_low_pct, 100 * voltage_high AS voltage_high_pct,
    100 * current_low AS current_low_pct, 100 * current_high AS current_high_pct, as_of,
    window_start AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM pmu_states JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.pmu_states', 'The state of the grid at each PMU in each window.',
    'window_start', 'Start of the window.',
    'state', 'normal, heavy_load, light_load or fault.',
    'voltage_low_pct', 'Share of voltage samples below the band.',
    'voltage_high_pct', 'Share of voltage samples above the band.',
    'current_low_pct', 'Share of current samples below the band.',
    'current_high_pct', 'Share of current samples above the band.');

CREATE OR REPLACE VIEW bi.pmu_minutes AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, phase, time, samples, min, mean, max, at_start,
    unit, nominal, as_of, time AT TIME ZONE timezone AS local_time, as_of AS local_date
FROM pmu_minutes minutes
JOIN subjects ON subjects.id = minutes.subject_id
JOIN pmu_signals signals ON signals.id = signal_id AND signals.subject_id = subjects.id
UNION ALL
SELECT subjects.name, signal, quantity, phase, time, samples, min, mean, max, at_start,
    minutes.unit, NULL, as_of, time AT TIME ZONE timezone, as_of
FROM pmu_power_minutes minutes JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.pmu_minutes', 'Each signal by minute, over its usable samples. Dashboards should read this.',
    'signal', 'Name of the signal. P(x) and Q(x) are the powers of the current x, from pmu-dynamics.',
    'quantity', 'As in bi.pmu_signals, or active_power or reactive_power.',
    'phase', 'As in bi.pmu_signals. A power is that of all three phases, unless this is A, B or C.',
    'time', 'Start of the minute.',
    'samples', 'Usable samples in the minute.',
    'min', 'The lowest sample. For an angle, the one furthest behind the mean, which may pass -180°.',
    'mean', 'The mean. For an angle, the circular mean within ±180°.',
    'max', 'The highest sample. For an angle, the one furthest ahead of the mean, which may pass 180°.',
    'at_start', 'The frame on the minute, if usable. Angles of different PMUs can be subtracted at this instant.',
    'nominal', 'The signal''s nominal value.');

CREATE OR REPLACE VIEW bi.pmu_angle_differences AS
SELECT own.pmu, own.signal, other.pmu AS other_pmu, other.signal AS other_signal, own.phase, own.time,
    difference - 360 * round(difference / 360) AS difference_deg, own.as_of, own.local_time, own.local_date
FROM bi.pmu_minutes own
JOIN bi.pmu_minutes other ON other.time = own.time AND (other.pmu, other.signal) <> (own.pmu, own.signal),
LATERAL (SELECT own.at_start::double precision - other.at_start AS difference) angles
WHERE own.quantity = 'voltage_angle' AND other.quantity = 'voltage_angle' AND difference IS NOT NULL
    AND coalesce(own.phase = other.phase, true);

CALL describe('bi.pmu_angle_differences',
    'Voltage angle differences on each minute, for every pair on the same phase. Filter on pmu and other_pmu.',
    'signal', 'Its voltage angle.',
    'other_pmu', 'The PMU whose angle is subtracted.',
    'other_signal', 'The angle that is subtracted.',
    'phase', 'The phase of signal, where known.',
    'time', 'The instant of both frames.',
    'difference_deg', 'signal minus other_signal, within ±180°.');

CREATE OR REPLACE VIEW bi.pmu_signal_quality AS
SELECT subjects.name AS pmu, signals.name AS signal, quantity, as_of AS day, expected, received,
    100 * received::double precision / nullif(expected, 0) AS completeness_pct,
    100 * (received - stat_error - dropout - unreasonable - latched - unsynchronised)::double precision
        / nullif(received, 0) AS correctness_pct,
    stat_error, dropout, unreasonable, latched, as_of, unsynchronised
FROM pmu_signal_quality quality
JOIN subjects ON subjects.id = quality.subject_id
JOIN pmu_signals signals ON signals.id = signal_id;

CALL describe('bi.pmu_signal_quality', 'Each signal''s data quality by day. A sample has at most one fault.',
    'signal', 'Name of the signal.',
    'quantity', 'As in bi.pmu_signals.',
    'day', 'The PMU''s local day.',
    'expected', 'Frames in the day at the signal''s rate.',
    'received', 'Samples stored.',
    'completeness_pct', 'received over expected.',
    'correctness_pct', 'Share of the received samples with none of the five faults.',
    'stat_error', 'Samples whose STAT word says not to use them.',
    'dropout', 'Zeros in place of a voltage or frequency, and the other samples of frames with no voltage.',
    'unreasonable', 'Samples that no working PMU reports.',
    'latched', 'Samples in runs of one value that last over four seconds.',
    'unsynchronised', 'Angles left out because the PMU''s clock could not be trusted.');

CREATE OR REPLACE VIEW bi.pmu_quality AS
SELECT subjects.name AS pmu, run.day, coalesce(grade, 'offline') AS grade,
    coalesce(100 * frames_received::double precision / frames_expected, 0) AS completeness_pct,
    100 * (1 - (stat_error + dropout + unreasonable + latched + unsynchronised)::double precision
        / nullif(received, 0)) AS correctness_pct,
    frames_expected, coalesce(frames_received, 0) AS frames_received,
    dropout AS dropout_samples, unreasonable AS unreasonable_samples, latched AS latched_samples,
    stat_error_frames, sync_lost_frames, sorted_by_arrival_frames, modified_frames, run.day AS as_of,
    frames_usable, 100 * frames_usable::double precision / frames_expected AS usable_pct,
    unsynchronised AS unsynchronised_samples
FROM job_runs run
JOIN subjects ON subjects.id = run.subject_id
LEFT JOIN pmu_quality quality ON quality.subject_id = run.subject_id AND quality.as_of = run.day,
LATERAL (
    SELECT sum(received) AS received, sum(stat_error) AS stat_error, sum(dropout) AS dropout,
        sum(unreasonable) AS unreasonable, sum(latched) AS latched, sum(unsynchronised) AS unsynchronised
    FROM pmu_signal_quality WHERE subject_id = run.subject_id AND as_of = run.day
) samples
WHERE run.job = 'pmu-clusters' AND (
    grade IS NOT NULL
    OR run.status = 'skipped' AND EXISTS (
        SELECT FROM pmu_signals WHERE subject_id = run.subject_id AND first_time < run.read_until
    )
);

CALL describe('bi.pmu_quality', 'Each PMU''s data quality by day, from its first sample on.',
    'day', 'The PMU''s local day.',
    'grade', 'By usable_pct: good from 99 %, fair from 90 %, poor below that, offline with no frame.',
    'completeness_pct', 'frames_received over frames_expected.',
    'correctness_pct', 'Share of the received samples that are not flagged, dropouts, unreasonable, latched or unsynchronised.',
    'frames_expected', 'Frames in the day at the PMU''s rate.',
    'frames_received', 'Frames stored, by its most complete signal.',
    'dropout_samples', 'Zeros in place of a voltage or frequency, and the other samples of frames with no voltage.',
    'unreasonable_samples', 'Samples that no working PMU reports.',
    'latched_samples', 'Samples in runs of one value that last over four seconds.',
    'stat_error_frames', 'Frames whose STAT word says not to use them (bits 15 and 14).',
    'sync_lost_frames', 'Frames sent without time synchronisation (bit 13).',
    'sorted_by_arrival_frames', 'Frames stamped on arrival (bit 12).',
    'modified_frames', 'Frames changed after measurement (bit 9).',
    'frames_usable', 'Frames with a trusted time and a sound voltage or frequency. NULL if offline, or screened by 0.1.0.',
    'usable_pct', 'frames_usable over frames_expected.',
    'unsynchronised_samples', 'Angles left out because the PMU''s clock could not be trusted.');
