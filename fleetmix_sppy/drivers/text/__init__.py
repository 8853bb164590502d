"""Figures into sentences and tables."""
