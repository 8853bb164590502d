"""Demand given as a table of scenarios."""
