"""A grid of signals, each with a model of its own: which of them the data exclude."""
