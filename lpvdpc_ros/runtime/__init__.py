"""What the nodes do, without ROS: their parameters, and their logic from sample to command."""
