"""Errors, limits, checks, text and safe writing."""
