"""A simulated plant between the collector and the controller, and the record of its run."""
