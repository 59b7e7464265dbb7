"""Test procedures as data: every limit that a verdict rests on."""
