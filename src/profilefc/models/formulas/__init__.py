"""Functions of parameters: quantities derived from any model, and substitutions into it."""
