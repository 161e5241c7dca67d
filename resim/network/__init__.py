"""The radial network: its model, and how it is built from tables, feeder models and drawings."""
