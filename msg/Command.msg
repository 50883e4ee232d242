# The input to apply until the next command.

uint8 HOLD=0     # No input yet: the controller is filling its window. u is empty.
uint8 EXCITE=1   # From the collector.
uint8 CONTROL=2  # From the controller.
uint8 SAFE=3     # The safe command: the sender has finished or stopped.

# The stamp and index are those of the sample that this command answers.
std_msgs/Header header
uint64 index
uint8 mode
float64[] u
