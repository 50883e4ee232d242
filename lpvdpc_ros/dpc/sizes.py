"""The largest problems that the package takes on. Past these it refuses at once."""

MAX_HORIZON = 200
MAX_LAG = 30
MAX_DELAY = 50
MAX_CHANNELS = 16  # inputs, outputs and scheduling signals, each
MAX_TERMS = 64
MAX_SAMPLES = 5_000_000
MAX_VALUES = 40_000_000  # samples times channels
MAX_MAGNITUDE = 1e30  # products of squares of any two values stay finite
MAX_PLAN_SIZE = 1200  # horizon times inputs, and horizon times outputs
MAX_GROWTH = 1e12  # of an unstable mode over the horizon: a plan then keeps four digits
MAX_STACK_ROWS = 4000  # rows of the stacked Hankel matrices
MAX_COEFFICIENTS = 40_000_000  # of a predictor's equations over the horizon
