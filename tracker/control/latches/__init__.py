"""The stop, the wind and a standing stow: state that outlives this daemon, and passes to the next."""
