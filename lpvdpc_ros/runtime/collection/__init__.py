"""The collector's logic: excite the plant, and record a dictionary."""
