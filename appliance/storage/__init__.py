"""Recordings, the run log and everything else that a data folder holds."""
