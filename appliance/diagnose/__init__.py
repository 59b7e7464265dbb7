"""Checks that the box makes of itself."""
