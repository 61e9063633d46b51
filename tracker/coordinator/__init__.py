"""The service that keeps several daemons on one plan: `tracker coordinate`."""
