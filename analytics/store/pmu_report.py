"""What the morning report reads of a night's oscillations and frequency events."""

_CHOSEN = "(%(only)s::text[] IS NULL OR pmu = ANY (%(only)s))"
_OF_PART = "oscillation_id = %(id)s AND pmu = %(name)s"

QUERIES = {
    "oscillations": f"""
        SELECT * FROM (
            SELECT DISTINCT ON (oscillation_id) * FROM bi.oscillations
            WHERE local_date <= %(day)s AND as_of >= %(day)s AND {_CHOSEN}
            ORDER BY oscillation_id, is_largest DESC, pmu
        ) shown ORDER BY needs_attention DESC, kind = 'ringdown', start_time, oscillation_id""",
    "oscillation_trace": f"SELECT local_time, value FROM bi.oscillation_traces WHERE {_OF_PART} ORDER BY time",
    "oscillation_spectrum": f"SELECT * FROM bi.oscillation_spectra WHERE {_OF_PART} ORDER BY frequency_hz",
    "oscillation_flows": """
        SELECT * FROM bi.oscillation_flows WHERE oscillation_id = %(id)s
        ORDER BY rank <> 1, abs(energy_flow) DESC LIMIT %(most)s""",
    "frequency_events": f"""
        SELECT * FROM bi.frequency_events WHERE local_date = %(day)s AND {_CHOSEN}
        ORDER BY abs(extreme_hz - before_hz) DESC, start_time, pmu""",
    "frequency_event_trace": """
        SELECT extract(epoch FROM time - start_time)::double precision AS seconds, frequency_hz
        FROM bi.frequency_event_traces WHERE pmu = %(name)s AND start_time = %(start)s ORDER BY time""",
}
