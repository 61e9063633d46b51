"""Correcting the pointing from the received signal."""
