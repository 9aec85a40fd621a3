"""A fleet's night, measured."""
