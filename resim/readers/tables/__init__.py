"""Users' tables, as people and spreadsheets write them, to typed columns."""
