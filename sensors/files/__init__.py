"""Readers of recordings and text files."""

from sensors.files.reading import read_chunks, unreadable

__all__ = ["read_chunks", "unreadable"]
