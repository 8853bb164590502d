"""Where scenarios come from: tables, distributions and histories."""
