-- A case file has no time zone, so a network takes the days of the series that loads it.
CREATE OR REPLACE FUNCTION adopt_zone_of_load() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    pairs text := coalesce(NEW.settings ->> 'grid.area_loads', NEW.settings ->> 'grid.bus_loads');
    load_name text := coalesce(NEW.settings ->> 'load', trim(substring(pairs FROM ':([^,]*)')));
BEGIN
    NEW.timezone := coalesce((SELECT timezone FROM gridnight.subjects WHERE name = load_name), NEW.timezone);
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER network_zone BEFORE UPDATE OF settings ON subjects
FOR EACH ROW WHEN (NEW.kind = 'network') EXECUTE FUNCTION adopt_zone_of_load();

-- The versions that are or were in force, each from valid_from to the day before valid_until.
-- Of several with one start, the last loaded counts.
CREATE OR REPLACE VIEW network_timeline AS
SELECT *, lead(valid_from) OVER (PARTITION BY subject_id ORDER BY valid_from NULLS FIRST) AS valid_until
FROM (
    SELECT DISTINCT ON (subject_id, valid_from) network_versions.id, subject_id, version, valid_from
    FROM network_versions JOIN batches ON batches.id = batch_id
    WHERE undone_at IS NULL
    ORDER BY subject_id, valid_from, version DESC
) standing;

-- `describe`, with the comments that the views of networks share.
CREATE OR REPLACE PROCEDURE describe_grid(target regclass, summary text, VARIADIC columns text[] DEFAULT '{}')
LANGUAGE plpgsql AS $$
BEGIN
    CALL describe(target, summary, VARIADIC ARRAY[
        'version', 'Number of the network''s version, from 1.',
        'scenario', 'actual: the load of as_of. forecast, forecast_p90: the next day. With _outage_N: branch N, or the generator or contingency of that name, is out.',
        'loading', 'The scenario without its outage: actual, forecast or forecast_p90.',
        'outage_branch', 'The branch that is out, as its row in the case. NULL for the intact network, and 0 for any other outage.',
        'contingency', 'The outage: "branch 7", "generator NAME", or a name from the list of contingencies.',
        'generator', 'Name of the generator in the case, or else its row from 1.',
        'place', 'The bus or branch, in words.',
        'bus', 'Number of the bus in the case.',
        'bus_name', 'Name of the bus, where the case gives one.',
        'branch', 'Row of the branch in the case, from 1.',
        'from_bus', 'The bus at the branch''s from end.',
        'to_bus', 'The bus at the branch''s to end.',
        'vm_pu', 'Voltage magnitude, per unit.',
        'va_deg', 'Voltage angle in degrees, with the slack bus at its angle in the case.',
        'vm_kv', 'Voltage magnitude, line to line, in kV. NULL where the case has no base voltage.',
        'kind', 'voltage at a bus; reactive or active output of a bus''s generators; thermal flow in a branch.',
        'limit_value', 'The limit, in the row''s unit.',
        'weather_basis', 'As in bi.forecasts, for the forecasts behind this row: observed if any saw the real weather, else estimated if any was, else forecast. NULL under the actual load.',
        'excess_pct', 'Distance past the limit, as a percentage of the permitted range.'
    ] || columns);
END $$;

-- Each version's generators, from its stored case.
CREATE OR REPLACE VIEW network_generators AS
SELECT id AS version_id, position::integer, coalesce(name, position::text) AS generator, units.bus::integer, fuel,
    output_mw, pmin_mw, pmax_mw, qmin_mvar, qmax_mvar, status > 0 AS in_service
FROM network_versions, unnest(
    ARRAY(SELECT jsonb_array_elements_text(extras -> 'gen_name')),
    ARRAY(SELECT jsonb_array_elements_text(extras -> 'genfuel')),
    gen[:][1:1], gen[:][2:2], gen[:][4:4], gen[:][5:5], gen[:][8:8], gen[:][9:9], gen[:][10:10]
) WITH ORDINALITY units (name, fuel, bus, output_mw, qmax_mvar, qmin_mvar, status, pmax_mw, pmin_mw, position);

-- The elements that a limit can belong to, in words.
CREATE OR REPLACE VIEW network_places AS
SELECT version_id, false AS is_branch, bus AS element, concat_ws(' ', 'bus', bus, nullif(name, '')) AS place
FROM network_buses
UNION ALL
SELECT version_id, true, branch, format('branch %s: bus %s to %s', branch, from_bus, to_bus) FROM network_branches;

-- A study's weather basis holds for its forecast scenarios only.
CREATE OR REPLACE FUNCTION weather_basis_of(scenario text, basis text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN CASE WHEN scenario LIKE 'forecast%' THEN basis END;

CREATE OR REPLACE FUNCTION limit_unit(kind text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE kind WHEN 'voltage' THEN 'pu' WHEN 'reactive' THEN 'Mvar' WHEN 'active' THEN 'MW' WHEN 'thermal' THEN 'MVA' END;
