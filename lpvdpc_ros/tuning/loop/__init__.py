"""Preview the closed loop without the machine, and choose the controller by it."""
