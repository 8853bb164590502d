"""A first instance file for the user to edit, fitted to their history where they have one."""
