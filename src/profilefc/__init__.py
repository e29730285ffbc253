"""Confidence intervals with nuisance parameters."""
