"""Every sentence, table and plot. It works nothing out: the drivers' results have the numbers."""
