"""A robot from a URDF or MJCF file. MuJoCo, an optional extra, loads only when one is built."""
