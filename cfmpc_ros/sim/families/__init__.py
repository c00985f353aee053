"""Seeded families of scenarios, for sweeps."""
