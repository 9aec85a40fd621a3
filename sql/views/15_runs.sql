CREATE OR REPLACE VIEW bi.job_runs AS
SELECT job, subjects.name AS subject, day, status, message, started_at, seconds,
    subjects.kind AS subject_kind, issued
FROM job_runs JOIN subjects ON subjects.id = subject_id;

CALL describe('bi.job_runs', 'The latest state of each unit of work: one job, one subject, one local day.',
    'job', 'Name of the job.',
    'day', 'The subject''s local day.',
    'status', 'ok; skipped for want of data; failed; or stale, when its data or settings changed after it ran.',
    'message', 'Why it was skipped or failed, or a note on the result.',
    'started_at', 'When its latest run began.',
    'seconds', 'How long that run took.',
    'subject_kind', 'series, pmu or network.',
    'issued', 'True for a forecast made by a nightly run, which stays as issued when data changes.');

CREATE OR REPLACE VIEW bi.subject_settings AS
SELECT name AS subject, kind AS subject_kind, key, value
FROM setting_timeline JOIN subjects ON id = subject_id WHERE during @> current_date;

CALL describe('bi.subject_settings', 'Each subject''s own settings today, from `gridnight set` or the register.',
    'subject_kind', 'series, pmu or network.',
    'key', 'Name of the setting.',
    'value', 'Its value.');
