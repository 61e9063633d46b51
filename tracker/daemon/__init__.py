"""The async shell of `tracker run`: it feeds inputs to `control` and carries out the effects."""
