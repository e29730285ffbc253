"""Fitting binned models: the compiled minimiser, its seeds, and Minuit."""
