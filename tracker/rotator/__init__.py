"""The bridge from the `pointing` topic to a Hamlib rotator, and the gate that checks each setpoint."""
