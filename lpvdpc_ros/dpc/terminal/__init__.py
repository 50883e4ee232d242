"""The terminal ingredients of the ss scheme, from data."""
