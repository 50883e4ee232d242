"""The dictionary, and what is learned from it."""
