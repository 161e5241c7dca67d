"""From a scenario to results: set-up, replicates, workers and checkpoints."""
