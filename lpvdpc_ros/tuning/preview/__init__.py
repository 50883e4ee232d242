"""Stand-ins for the machine, a course to lead them through, and the figures of a run."""
