"""Result folders, the figures of a run, and the report."""
