# The controller's plan. Each array has one row per step of the horizon, row by row.

# The stamp is that of the sample from which the plan was made.
std_msgs/Header header
float64 dt
uint32 horizon
float64[] u
float64[] y
float64[] p
