"""``resim harden``: choose actions within a budget, and score them by simulation."""
