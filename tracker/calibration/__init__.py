"""Measuring the pointing model from scans of the Sun."""
