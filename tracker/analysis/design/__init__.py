"""Designing an orbit that meets a condition."""
