"""CYME's ASCII export: its network, equipment and load files."""
