"""The equations, the noise model, and their fit."""
