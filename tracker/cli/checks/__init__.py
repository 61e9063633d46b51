"""The parts of `tracker check`, one a module. `commands/check.py` lists them."""
