"""The controller's logic, from a sample to a command."""
