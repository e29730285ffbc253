"""The kinds of model that an analysis file can name."""
