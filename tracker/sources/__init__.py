"""A station's orbit sources: its files, and the downloads that keep them fresh."""
