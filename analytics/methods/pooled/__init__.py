"""One forecast model for many series."""
