"""What the demo prints: a title and a query each."""

from analytics.demo.site import FIRST_DAY, LAST_DAY, NETWORK, PMU

HIGHLIGHTS = {
    "Lasting changes worth a visit": "SELECT case_id::text, series, kind, reason FROM bi.cases WHERE is_current",
    "Most irregular days of the past year, one for each zone": f"""
        SELECT series, day, round(lof::numeric, 1) AS lof, reason FROM bi.irregular_days
        WHERE as_of = '{LAST_DAY}' AND rank = 1 AND is_irregular ORDER BY score DESC LIMIT 6
    """,
    "Day-ahead forecast error, with observed weather: MAPE in % of the median zone": f"""
        SELECT model, round(percentile_cont(0.5) WITHIN GROUP (ORDER BY mape)::numeric, 2) AS mape FROM (
            SELECT model, avg(mape) AS mape FROM bi.forecast_accuracy
            WHERE days_ahead = 1 AND day BETWEEN date '{FIRST_DAY}' + 1 AND date '{LAST_DAY}' + 1
            GROUP BY model, series
        ) zones GROUP BY model ORDER BY 2
    """,
    f"Voltage tiers of the simulated PMU on {LAST_DAY}, phase A": f"""
        SELECT cluster AS tier, sum(samples) AS samples, round(min(min)::numeric) AS min_v,
            round(max(max)::numeric) AS max_v
        FROM bi.pmu_clusters
        WHERE pmu = '{PMU}' AND as_of = '{LAST_DAY}' AND method = 'multi_tier' AND signal LIKE 'VA%'
            AND quantity = 'voltage'
        GROUP BY cluster ORDER BY min(min)
    """,
    "Disturbances at the simulated PMU": f"""
        SELECT local_time, kind, severity, worst_signal, round(extreme_pu::numeric, 2) AS extreme_pu
        FROM bi.pmu_disturbances WHERE worst_pmu = '{PMU}' ORDER BY start_time
    """,
    "Oscillations at the simulated PMU": f"""
        SELECT local_time, kind, round(frequency_hz::numeric, 2) AS hz, signal,
            round(amplitude::numeric, 3) AS amplitude, unit, source_signal
        FROM bi.oscillations WHERE pmu = '{PMU}' ORDER BY start_time
    """,
    "Fewest PMUs that observe the whole network": f"""
        SELECT network, count(*) AS pmus, string_agg(bus::text, ', ' ORDER BY bus) AS buses
        FROM bi.pmu_placements WHERE network = '{NETWORK}' GROUP BY network
    """,
}
