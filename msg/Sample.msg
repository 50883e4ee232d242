# The plant at one sample time.

std_msgs/Header header

# Counts sample times. A skipped number is a lost sample, and a lower one starts the window again.
# A sample with the same index and stamp as the one before gets the same answer again.
uint64 index
# The sample time in seconds, or 0 if the sender does not know it.
float64 dt

# The measured outputs.
float64[] y
# The state, where it is measured. The ss scheme reads it instead of y.
float64[] x
# The measured scheduling signals.
float64[] p
# The input that was applied from the previous sample up to this one. Empty if unknown.
float64[] u

# What the topics "reference" and "scheduling_ahead" carry, for a sender that needs it to take
# effect at exactly this sample. Row by row, from this sample on. Empty leaves it as it is.
float64[] reference
float64[] scheduling_ahead
