"""MATPOWER cases into the store."""
