"""PMU data in tables: a column a signal, a row a measurement, or a file a signal."""
