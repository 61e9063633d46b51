"""The functions that `tracker` exports for notebooks. Import them from `tracker` itself."""
