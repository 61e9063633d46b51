"""The receiver service: it runs the recorder, tunes the radio and feeds the `signal` topic."""
