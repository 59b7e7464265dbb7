"""Whether an alert happened, and when it began. docs/reference/onsets.md describes the methods."""
