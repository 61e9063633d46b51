"""Choosing which passes become contacts."""
