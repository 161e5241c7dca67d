"""What every other package stands on: errors, settings, columns, units and random draws."""
