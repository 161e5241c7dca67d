"""OpenDSS models, compiled by the real engine in a process of its own."""
