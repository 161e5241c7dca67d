"""How closely failures are correlated, in a scenario or in a survey."""
