"""What a fleet costs on test scenarios, and how sure that is."""
