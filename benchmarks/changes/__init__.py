"""Lasting changes: simulated ones in real load, and the cost of looking for them."""
