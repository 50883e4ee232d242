"""What the collector's checks know of outputs that each follow a setpoint of their own."""

from typing import NamedTuple

from lpvdpc_ros.dpc.arrays import Array


class Lead(NamedTuple):
    """Each array has one value for each of the first outputs, which are as many as the inputs.

    Attributes:
        direct: whether the commands are the setpoints. Otherwise a PD law follows them.
        length: how far a setpoint may go without an answer.
        clear: a move that is an answer.
        stride: the most that a setpoint may move in a sample.
        middle: the side to which there is room.
    """

    direct: bool
    length: Array
    clear: Array
    stride: Array
    middle: Array
