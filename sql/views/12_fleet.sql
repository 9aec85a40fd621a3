CREATE OR REPLACE VIEW bi.register AS
SELECT name AS series, key AS attribute, value, lower(during) AS valid_from, upper(during) - 1 AS valid_to,
    during @> current_date AS is_current, batch_id AS batch
FROM register_timeline JOIN subjects ON id = subject_id
WHERE NOT is_setting AND value IS NOT NULL;

CREATE OR REPLACE VIEW bi.dated_settings AS
SELECT name AS subject, key, value, lower(during) AS valid_from, upper(during) - 1 AS valid_to
FROM setting_timeline JOIN subjects ON id = subject_id;

CREATE OR REPLACE VIEW bi.group_members AS
SELECT total.name AS group_name, member.name AS series, weight, lower(during) AS valid_from,
    upper(during) - 1 AS valid_to, during @> current_date AS is_current
FROM group_members
JOIN subjects total ON total.id = group_id
JOIN subjects member ON member.id = member_id;

CREATE OR REPLACE VIEW bi.group_readings AS
SELECT name AS group_name, time, value, unit, time AT TIME ZONE timezone AS local_time,
    (time AT TIME ZONE timezone)::date AS local_date, members, missing AS members_missing,
    100 * (1 - missing / members) AS completeness_pct, reported AS reported_sum,
    EXISTS (SELECT FROM outdated_sums waiting WHERE waiting.group_id = id AND spans @> time) AS is_outdated
FROM (SELECT group_id AS series_id, * FROM group_intervals) intervals
JOIN subjects ON id = group_id
JOIN series ON subject_id = group_id
LEFT JOIN readings USING (series_id, time);

CREATE OR REPLACE VIEW daily_energy AS
SELECT series_id, (time AT TIME ZONE timezone)::date AS day, sum(value * seconds) / 3600 AS energy,
    sum(seconds) AS seconds
FROM actuals JOIN subjects ON id = series_id
GROUP BY 1, 2;

CREATE OR REPLACE VIEW bi.group_losses AS
SELECT total.name AS group_name, day, metered_energy, own.energy AS members_energy,
    CASE WHEN is_whole THEN 100 * (metered_energy - own.energy) / nullif(abs(metered_energy), 0) END AS loss_pct,
    sums.unit || 'h' AS energy_unit, head.name AS metered_by,
    CASE WHEN is_whole THEN metered_energy - own.energy END AS lost_energy,
    NOT EXISTS (
        SELECT FROM group_intervals WHERE group_id = total.id AND missing > 0
            AND time >= lower(local_day) AND time < upper(local_day)
    ) AND is_whole AS is_complete
FROM groups
JOIN subjects total ON total.id = groups.subject_id
JOIN series sums ON sums.subject_id = total.id
CROSS JOIN LATERAL (SELECT * FROM setting_timeline WHERE subject_id = total.id AND key = 'metered_by' OFFSET 0) setting
JOIN subjects head ON head.name = setting.value
JOIN series meter ON meter.subject_id = head.id
CROSS JOIN LATERAL (SELECT * FROM daily_energy WHERE series_id = total.id AND during @> day OFFSET 0) own
CROSS JOIN local_span(daterange(day, day + 1), total.timezone) local_day
CROSS JOIN LATERAL (
    SELECT sum(value * seconds) / 3600 * unit_scale(meter.unit) / unit_scale(sums.unit) AS metered_energy,
        sum(seconds) = own.seconds AND own.seconds = date_part('epoch', upper(local_day) - lower(local_day)) AS is_whole
    FROM actuals WHERE series_id = head.id AND time >= lower(local_day) AND time < upper(local_day)
) metered
WHERE metered_energy IS NOT NULL;

CREATE OR REPLACE VIEW bi.exclusions AS
SELECT name AS series, lower(span) AS start_time, upper(span) AS end_time,
    lower(span) AT TIME ZONE timezone AS local_time, upper(span) AT TIME ZONE timezone AS local_end_time,
    reason, batch_id AS batch
FROM exclusions JOIN subjects ON id = series_id;

DO $$
DECLARE
    columns text[] := ARRAY[
        'group_name', 'Name of the group.',
        'valid_from', 'The first day that it holds. Null: from the beginning.',
        'valid_to', 'The last day that it holds. Null: until further notice.',
        'is_current', 'Whether it holds today.'];
BEGIN
    CALL describe('bi.register', 'Each series'' attributes, with the days that they hold.', VARIADIC columns || ARRAY[
        'attribute', 'The heading of its column in the register.',
        'value', 'Its value.']);
    CALL describe('bi.dated_settings', 'Each subject''s own settings, with the days that they hold.', VARIADIC columns || ARRAY[
        'key', 'Name of the setting.',
        'value', 'Its value.']);
    CALL describe('bi.group_members', 'The direct members of each group. A member may be a group itself.', VARIADIC columns || ARRAY[
        'weight', 'What its readings are multiplied by in the sum.']);
    CALL describe('bi.group_readings', 'How complete each interval of a group is, wherever a member reported.', VARIADIC columns || ARRAY[
        'value', 'The group''s reading. Null if missing members usually make up more than 5 % of it.',
        'members', 'The members that should report.',
        'members_missing', 'Those that did not. One that covered part of the interval counts in part.',
        'completeness_pct', 'The share of members that reported.',
        'reported_sum', 'The sum of what was reported, with nothing filled in.',
        'is_outdated', 'A few members of this large group have changed, and the next run will sum it again.']);
    CALL describe('bi.group_losses', 'For a group with metered_by: each day''s energy at the head meter, against its members''.', VARIADIC columns || ARRAY[
        'day', 'The group''s local day.',
        'metered_energy', 'Energy through the head meter.',
        'members_energy', 'Energy of the members together.',
        'loss_pct', 'lost_energy in percent of metered_energy. Null unless both cover the whole day.',
        'energy_unit', 'Unit of the energies.',
        'metered_by', 'Name of the head meter.',
        'lost_energy', 'metered_energy minus members_energy. Null unless both cover the whole day.',
        'is_complete', 'Both cover the whole day, and no member was filled in.']);
    CALL describe('bi.exclusions', 'Periods that no model learns from and no score counts. Their readings stay.',
        'start_time', 'Its start.',
        'end_time', 'Its end.',
        'local_time', 'Its start on the series'' wall clock.',
        'local_end_time', 'Its end on the series'' wall clock.',
        'reason', 'Why it is excluded.');
END $$;
