"""One module a job: read, compute, write. `runner` runs them."""
