"""Every decision that a station makes. It has no I/O and no clock: start at `station.Station.handle`."""
