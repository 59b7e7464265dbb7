"""Whether an alert happened, and when it began. docs/onsets.md describes the methods."""
