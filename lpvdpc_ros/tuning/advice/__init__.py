"""The verdict, doubts about the data, and cures."""
