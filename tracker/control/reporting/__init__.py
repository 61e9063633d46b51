"""Keeping a record of each contact that is due, and warning of an order that will cost one."""
