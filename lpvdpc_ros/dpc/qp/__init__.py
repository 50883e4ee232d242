"""The condensed program, and the solvers behind it."""
