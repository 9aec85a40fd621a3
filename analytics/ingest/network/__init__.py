"""Network cases and their lists into the store."""
