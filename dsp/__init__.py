"""Pure functions on arrays: no I/O, no clock and no procedure."""
