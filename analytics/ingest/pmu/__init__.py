"""PMU files: a reader for each format, then placement on the frame grid, then the block store."""
