"""Series files: read as written, placed in time, given a name and a unit, and stored."""
