"""Past demand: from an export to a series, and from a series to scenarios."""
