"""What the report and the alerts read of totals and overloads."""

QUERIES = {
    # Groups that are in no other come first, the largest at the top.
    "totals": """
        SELECT series FROM bi.coherent_forecasts
        WHERE as_of = %(day)s AND days_ahead = 1 AND series = ANY (%(names)s) GROUP BY series
        ORDER BY series IN (SELECT series FROM bi.group_members), sum(abs(value)) DESC, series""",
    "coherent_forecast": """
        SELECT * FROM bi.coherent_forecasts WHERE series = %(name)s AND as_of = %(day)s ORDER BY time""",
    "overloads": """
        SELECT * FROM bi.overloads WHERE as_of = %(day)s AND (%(only)s::text[] IS NULL OR series = ANY (%(only)s))
            AND (risk <> 'unlikely' OR series = ANY (%(names)s))
        ORDER BY probability DESC, loading_pct DESC, series, local_date""",
    "total_forecast": "SELECT *, local_time::date AS local_date FROM bi.total_forecast(%(day)s, %(only)s::text[])",
    "silent_meters": """
        SELECT * FROM bi.silent_meters WHERE as_of = %(day)s AND (%(only)s::text[] IS NULL OR series = ANY (%(only)s))
        ORDER BY days_silent, series""",
    "losses": """
        SELECT * FROM bi.group_losses WHERE group_name = %(name)s AND day = %(day)s AND loss_pct IS NOT NULL""",
}

# An overload that stays likely night after night is one incident, raised on its first night.
ALERTS = (
    """
    SELECT concat_ws(':', 'overload', series, as_of), 'overload', series, local_date,
        format('%%s has a %%s %%%% chance of passing its rating of %%s on %%s, from %%s: a peak of %%s%%s',
            series, round(100 * probability), concat_ws(' ', rating, unit), local_date,
            to_char(local_first_time, 'HH24:MI'), concat_ws(' ', round(peak::numeric, 1), unit),
            CASE weather_basis WHEN 'observed' THEN ', made with the observed weather' END)
    FROM (
        SELECT *, lag(as_of) OVER (PARTITION BY series ORDER BY as_of) AS night_before FROM (
            SELECT DISTINCT ON (series, as_of) * FROM bi.overloads
            WHERE risk = 'likely' AND as_of >= %(since)s::date - 1 ORDER BY series, as_of, local_date
        ) earliest
    ) nights
    WHERE as_of >= %(since)s AND night_before IS DISTINCT FROM as_of - 1 ORDER BY as_of
    """,
)
