"""Series in tables: long, wide and day-by-hour."""
