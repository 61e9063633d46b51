"""The drivers: one module for each way to reach a controller, behind the interface in `driver`."""
