"""The planning tools: radar targets, ground tracks, orbit design and pointing budgets."""
