"""Readers of orbit files. Each format has a module with `read(text, origin)`, and `load` picks one."""
