"""A private PostgreSQL with TimescaleDB that needs neither Docker nor root."""
