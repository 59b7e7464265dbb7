"""Fake chips and units that the real drivers talk to in tests and in the demo."""
