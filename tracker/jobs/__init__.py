"""Slow work for the daemon, and the worker processes that do it."""
