"""A station's messages in the formats of other systems."""
