"""What the report reads of lasting changes and segments."""

_CHOSEN = "(%(only)s::text[] IS NULL OR series = ANY (%(only)s))"

QUERIES = {
    "lasting_changes": f"SELECT * FROM bi.lasting_changes WHERE as_of = %(day)s AND {_CHOSEN} ORDER BY rank",
    "change_days": """
        SELECT * FROM bi.lasting_change_days WHERE series = ANY (%(names)s) AND as_of = %(day)s ORDER BY day""",
    "change_hours": """
        SELECT * FROM bi.lasting_change_hours
        WHERE series = ANY (%(names)s) AND as_of = %(day)s ORDER BY hour_of_day""",
    "segments_day": """
        SELECT max(day) AS day FROM bi.job_runs
        WHERE job = 'segments' AND status IN ('ok', 'stale') AND day BETWEEN %(day)s - 6 AND %(day)s""",
    "segment_sizes": "SELECT * FROM bi.segment_sizes WHERE as_of = %(shown)s ORDER BY peers, customers DESC, segment",
    "segment_profiles": "SELECT * FROM bi.segment_profiles WHERE as_of = %(shown)s ORDER BY hour_of_day",
    "segment_moves": f"SELECT * FROM bi.segment_moves WHERE as_of = %(shown)s AND {_CHOSEN} ORDER BY series",
}
