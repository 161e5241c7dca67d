"""Matplotlib figures of a run, a network, a storm and fragility curves."""
