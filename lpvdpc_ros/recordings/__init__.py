"""Tables, bags and signal paths, to and from arrays. Nothing here imports ROS."""
