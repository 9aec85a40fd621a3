"""One module a job: read, compute, write. Each has its line in `analytics.registry`."""
