"""The state folder: the daemon's saved state and the pass reports."""
