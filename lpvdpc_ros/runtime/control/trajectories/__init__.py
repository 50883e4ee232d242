"""Timed references by joint name, and the goals that ask for them. No ROS here.

A message is read into `Waypoints`, by the names of a `JointMap`, and held to the limits by an
`Envelope`. That makes a `Goal`, which the `Follower` turns into a `Motion`, and so into the
controller's reference.
"""
