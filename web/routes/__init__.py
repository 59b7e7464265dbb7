"""The JSON routes, by subject. docs/api.md lists them."""
