"""The bridge from the `pointing` topic to a controller: its decisions, its drivers and its service."""
