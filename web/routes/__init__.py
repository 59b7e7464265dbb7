"""The JSON routes, by subject. docs/reference/api.md lists them."""
