"""Scenarios as paths into the future, from a forecast that is fitted to a history."""
