# What the controller saw and did at one sample.

std_msgs/Header header

# The sample as the controller took it, with the applied input and the reference in force.
# Sent to a fresh controller in order, these samples give the same commands again.
Sample sample

# filling: the window is not full yet.
# optimal, softened, unreachable, not_converged: the command is the first input of a new plan.
# failed, late, skipped: the solve failed, took too long or had no finite sample; the command
#   comes from the last plan.
# missed: a newer sample was already waiting, so this one only entered the window.
# stopped: the safe command went out, and the node is inactive. The notes give the reason.
string status
string[] notes

# The command that was sent. Empty if none was.
float64[] u
# The scheduling at this sample.
float64[] p
# The measured output less the one predicted a sample earlier.
float64[] prediction_error

float64 cost
uint32 iterations
# Seconds that the step took.
float64 step_time
# Whether the scheduling service answered every request of this step in time.
bool served
