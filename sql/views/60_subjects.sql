CREATE OR REPLACE VIEW bi.subjects AS
SELECT name AS subject, kind AS subject_kind, timezone FROM subjects;

CALL describe('bi.subjects', 'One row for each series, PMU and network: the list behind a filter.',
    'subject_kind', 'series, pmu or network.');
