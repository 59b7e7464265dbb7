"""Chimes and beeps, from a microphone."""
