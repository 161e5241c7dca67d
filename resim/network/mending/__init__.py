"""Mend a network that is not yet radial, connected, fed or protected."""
