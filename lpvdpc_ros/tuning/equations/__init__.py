"""Lag, delay, terms and noise, by the error on held-out samples."""
