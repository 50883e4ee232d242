"""The scheduling map, and the ways to look ahead over the horizon."""
