"""One contact's record: what happened in each second, which seconds were lost, and why."""
