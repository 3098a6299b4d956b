"""What the report and the explorer both work out about a model, and say about it."""
