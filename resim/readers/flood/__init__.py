"""The water of a flood, from tables and rasters."""
