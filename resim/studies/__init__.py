"""One folder for each question: its model, its inputs, its result and its figures."""
