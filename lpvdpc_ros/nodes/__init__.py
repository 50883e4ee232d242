"""The ROS 2 nodes: thin shells around `runtime`. Only this package imports rclpy."""
