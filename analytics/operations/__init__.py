"""Unattended running: what the DAGs call, the scheduler, health and alerts."""
