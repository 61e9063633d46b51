"""The pointing budget: what clock, orbit and drives cost a dish's signal."""
