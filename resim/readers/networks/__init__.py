"""Users' networks, in any supported format, to tables of nodes and spans."""
