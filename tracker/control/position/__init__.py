"""Where the dish really is: what its reports are worth, and what to do when it leaves its setpoints."""
