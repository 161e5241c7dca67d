"""Sizes above which resim refuses or gives up at once, rather than exhaust the machine."""

MOST_ROWS = 10_000_000
MOST_CELLS = 200_000_000
MOST_SHEET_CELLS = 50_000_000
MOST_FILE_BYTES = 2 * 1024**3
MOST_SCENARIO_BYTES = 1024**2
MOST_REPLICATES = 10_000_000
MOST_VARIANTS = 1_000
MOST_CREWS = 100_000
MOST_WORKERS = 256
MOST_COMPARISONS = 100_000  # A suggestion compares every unknown word with every known one.
