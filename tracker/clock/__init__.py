"""The checked clock: NTP packets, the choice among servers, and their sockets."""
