CREATE OR REPLACE VIEW bi.alerts AS
SELECT kind, subject, day, message, raised_at, sent_at FROM alerts;

CALL describe('bi.alerts', 'Failures and severe findings, one row an incident.',
    'kind', 'failed_run, failed_unit, failed_file, failed_weather, stale_input, pmu_disturbance, irregular_load, new_case, overload or unsafe_network.',
    'subject', 'The series, PMU or network, if it concerns one.',
    'day', 'The local day it concerns.',
    'message', 'What happened.',
    'raised_at', 'When it was first seen.',
    'sent_at', 'When every receiver had accepted it.');
