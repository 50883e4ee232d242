"""URDF, read as urdfdom and ros2_control read it, and translated to MJCF."""
