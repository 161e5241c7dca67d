"""How many crews should be called, and what do too many and too few cost?"""
