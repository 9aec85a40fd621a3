"""One module a section. Each has a function from the night to its `Section`."""
