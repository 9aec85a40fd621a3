"""File to checked values to store."""
