"""Time, for every format: clocks, rates, and the grid that the samples are put on."""
