"""The search for fleets that meet their targets in the queue. It loads the compiled event loop."""
