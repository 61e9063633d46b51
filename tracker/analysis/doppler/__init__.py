"""Fitting orbits to measured Doppler, and telling which of several objects was heard."""
