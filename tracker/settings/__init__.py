"""The settings file: its types, and the loader that checks them."""
