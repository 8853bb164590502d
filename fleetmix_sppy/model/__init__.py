"""The Pyomo model of one scenario."""
