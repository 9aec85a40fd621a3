"""All reading of times, for series and PMUs alike: which columns, how spelt, and on which clock."""
