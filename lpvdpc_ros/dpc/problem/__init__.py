"""What the controller is asked for: weights, limits, and the target."""
