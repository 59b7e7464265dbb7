"""The `ldwbox` command."""
