"""Tell the user what a stopped machine does with the plant, and when that changes."""

from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.machine import SafetyMachine, State


class Account:
    """Remembers what it has last told of a machine."""

    def __init__(self) -> None:
        self._told = (State.IDLE, False)

    def outcome(self, safety: SafetyMachine, sent: Numbers) -> str:
        """Say what the plant gets, now that the machine has stopped."""
        self._told = (safety.state, safety.in_grace)
        if not safety.last:
            return ""
        if safety.rules.mode == "driver":
            return "Nothing more is sent, so the driver keeps the pose."
        if safety.state is State.IDLE and not sent:
            return ""
        if safety.state is State.HOLDING:
            return f"The PD law keeps the pose {[float(f'{y:.4g}') for y in safety.pose]}."
        if safety.in_grace:
            return (
                f"The input that carried the plant stays on until they are back, or for "
                f"safety.grace, {safety.rules.grace:g} s."
            )
        return f"Sent the safe command {list(safety.safe_command())}."

    def outdated(self, safety: SafetyMachine) -> bool:
        """Tell whether a pose that was kept has been lost since the last `outcome`, or regained."""
        was_kept = self._told[0] in (State.HOLDING, State.BLIND)
        sends = safety.keeps_pose or safety.state is State.STOPPING
        return was_kept and sends and self._told != (safety.state, safety.in_grace)
