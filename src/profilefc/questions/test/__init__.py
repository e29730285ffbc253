"""The test of one hypothesis, and the significance that it can expect."""
