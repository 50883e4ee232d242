"""What a bag says the controller saw and did, and whether it does the same again. No ROS here."""
