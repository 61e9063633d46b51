"""Planning trajectories within a mount's limits and masks."""
