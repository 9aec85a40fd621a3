CREATE OR REPLACE VIEW bi.fetched_weather AS
SELECT name AS series, series.kind, latitude, longitude, fetched_at, tried_at, problem,
    'Weather data by Open-Meteo.com, CC BY 4.0'::text AS credit
FROM fetched_series JOIN series USING (subject_id) JOIN subjects ON id = subject_id;

CALL describe('bi.fetched_weather', 'The weather series that come from Open-Meteo, and how their last fetch went.',
    'kind', 'temperature, irradiance, wind_speed or humidity.',
    'latitude', 'Degrees north of the station.',
    'longitude', 'Degrees east of the station.',
    'fetched_at', 'When its forecast last came.',
    'tried_at', 'When it was last asked for.',
    'problem', 'What went wrong then; null if nothing did.',
    'credit', 'What the licence asks to be shown wherever the data is.');
