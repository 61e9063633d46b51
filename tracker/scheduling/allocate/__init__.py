"""One plan for several antennas."""
