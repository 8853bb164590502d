"""The ways to solve a problem. All return a `Solution`."""
