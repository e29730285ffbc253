"""The figures of a grid of signals."""
