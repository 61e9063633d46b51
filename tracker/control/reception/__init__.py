"""The receiver as the daemon sees it: what it is told of each contact, and what it says back."""
