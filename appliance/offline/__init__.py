"""Runs found in files from another logger."""
