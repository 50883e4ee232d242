# Recorded data. Each array has one row per sample, row by row; u[k] was applied after y[k].

# Its frame_id is "rehearsal" if a simulator stood in for the robot.
std_msgs/Header header
float64 dt
uint32 samples
float64[] u
float64[] y
float64[] p
# The first row of each unbroken recording.
uint32[] starts
# The scheduling map to use where the controller's settings give none.
string[] map
string[] u_names
string[] y_names
