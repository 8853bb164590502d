"""Thin drivers that turn solves into answers."""
