"""The paper's comparisons, their baselines, and further experiments on the discs."""
