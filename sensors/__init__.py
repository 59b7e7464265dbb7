"""Wires and files turned into typed blocks. Knows nothing of the test."""
