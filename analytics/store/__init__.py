"""The only code that speaks SQL, and the embedded server."""
