"""A simulated rotator and a simulated receiver."""
