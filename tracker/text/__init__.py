"""Reading text as people and their programs save it, and keeping it harmless when it is shown."""
