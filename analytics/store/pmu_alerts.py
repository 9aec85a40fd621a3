"""The PMU findings that raise an alert. Each query gives key, kind, subject, day and message from %(since)s on."""

SOURCES = (
    """
    SELECT concat_ws(':', 'oscillation', oscillation_id), 'oscillation', pmu, local_date,
        format('%%s %%s oscillation at %%s, %%s: %%s Hz, %%s %%s on %%s, damping %%s %%%%',
            CASE WHEN is_poorly_damped THEN 'Poorly damped' ELSE 'Large' END, kind, pmu,
            to_char(local_time, 'YYYY-MM-DD HH24:MI:SS'), round(frequency_hz::numeric, 2),
            trim_scale(round(amplitude::numeric, 3)), unit, signal, round(damping_pct::numeric, 1))
        || coalesce(CASE WHEN source_pmu IS NULL THEN '; ' ELSE '; source: ' END || source, '')
    FROM bi.oscillations WHERE needs_attention AND is_largest AND as_of >= %(since)s
    """,
    # A PMU that goes on sending bad frames is one incident, raised on its first day. A silent one is a stale input.
    """
    SELECT concat_ws(':', 'unusable_pmu', pmu, day), 'unusable_pmu', pmu, day,
        format('%%s sent frames on %%s, but only %%s %%%% of them can be used: see bi.pmu_quality', pmu, day,
            100::bigint * frames_usable / frames_received)
    FROM (
        SELECT *, lag(is_unusable) OVER (PARTITION BY pmu ORDER BY day) AS was_unusable
        FROM bi.pmu_quality, LATERAL (SELECT frames_usable < 0.9 * frames_received AS is_unusable) judged
        WHERE day >= %(since)s::date - 1
    ) days
    WHERE is_unusable AND NOT coalesce(was_unusable, false) AND day >= %(since)s
    """,
)
