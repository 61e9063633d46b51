"""When a radar satellite images a target, and where the target must face."""
