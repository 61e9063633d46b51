"""One module for each subcommand of `tracker`."""
