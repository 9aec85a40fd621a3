-- What did the voltage do, frame by frame, around the deepest sag?
SELECT pmu, signal, round(extract(epoch FROM sample.time - start_time) * 1000) AS ms_from_start,
    round((sample.value / reference)::numeric, 3) AS voltage_pu
FROM (SELECT * FROM bi.pmu_events WHERE kind = 'sag' ORDER BY extreme_pu LIMIT 1) sag,
    bi.pmu_samples(pmu, signal, start_time - interval '0.2 s', end_time + interval '0.2 s') sample
ORDER BY sample.time;
