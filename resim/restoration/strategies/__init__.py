"""How a free crew's next job is chosen."""
