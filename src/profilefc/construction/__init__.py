"""The statistics. It knows `Model`, and no particular model."""
