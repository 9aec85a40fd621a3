"""Power-flow studies of a network: PMU placement, phasors, limits, outages and transfers."""
