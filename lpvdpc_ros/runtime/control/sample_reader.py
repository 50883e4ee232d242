"""What the controller takes from a sample, and what it is told about the future."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.timeline import Timeline
from lpvdpc_ros.runtime.control.trajectories.follower import Follower
from lpvdpc_ros.runtime.records import Numbers, Sample, usable

_DT_TOLERANCE = 0.01


class SampleReader:
    """Fits samples to a controller's channels. It holds the `reference` and the `ahead` rows.

    While there is a trajectory, its `follower` writes the reference.
    """

    def __init__(
        self, controller: Controller, data: Dictionary, parameters: ControllerParameters
    ) -> None:
        self._dt, self._horizon = controller.dt, parameters.horizon + parameters.delay
        self._n_u, self._n_y, self._n_p = controller.n_u, controller.n_y, controller.n_measured
        self._state = parameters.scheme == "ss"
        self._known = parameters.scheduling.method == "known"
        self.reference = Timeline("The reference", self._n_y)
        self.reference.default_to([0.0] * self._n_y)
        if parameters.reference:
            self.reference.set(parameters.reference)
        self.ahead = Timeline("scheduling_ahead", self._n_p)
        if self._known and not self._n_p:
            raise DpcError(
                "scheduling.method known needs a measured scheduling signal: a dictionary with p "
                "and no map, or a map over p0. For a map over y, use gs or iterative."
            )
        if (signals := parameters.signals).y:
            self._expect("signals.y", len(signals.y), self._n_y, "output")
            self._expect("signals.u", len(signals.u), self._n_u, "input")
            self._expect("signals.applied", len(signals.applied) or self._n_u, self._n_u, "input")
            if signals.p or not self._known:
                self._expect("signals.p", len(signals.p), self._n_p, "measured scheduling signal")
        self.follower = Follower(self.reference, controller, data, parameters)

    def outputs(self, sample: Sample) -> Numbers:
        """Return what the controller takes for y: the state, for the ss scheme."""
        return sample.x if self._state and len(sample.x) == self._n_y else sample.y

    def take(self, sample: Sample, steps: int, sent: Numbers) -> tuple[Sample, list[str]]:
        """Return the sample in the controller's terms, and notes on what was passed over.

        Where the sample does not tell the applied input, it is the command that was last `sent`.
        """
        y = self.outputs(sample)
        if len(y) != self._n_y:
            self._expect("The sample's y", len(y), self._n_y, "output")
        if sample.dt and not abs(sample.dt - self._dt) <= _DT_TOLERANCE * self._dt:
            raise DpcError(
                f"The samples come every {sample.dt:g} s, but the dictionary's sample time is "
                f"{self._dt:g} s. Use a dictionary of this plant."
            )
        notes = []
        for timeline, values in (
            (self.reference, sample.reference),
            (self.ahead, sample.scheduling_ahead),
        ):
            timeline.advance(steps or 1)
            if values:
                try:
                    timeline.set(values)
                except DpcError as error:
                    notes.append(f"{error} It is ignored.")
            timeline.begin()
        p = sample.p if self._n_p else ()
        if self._known and self.ahead.exhausted:
            notes.append("No scheduling is known ahead, so it is held.")
        if len(p) != self._n_p:
            if p or not self._known:
                self._expect("The sample's p", len(p), self._n_p, "measured scheduling signal")
            p = self.ahead.now()
        u = sample.u if len(sample.u) == self._n_u and usable(sample.u) else sent
        taken = Sample(sample.index, sample.stamp, y, u, p, dt=self._dt)
        self.follower.advance(taken, steps)
        return taken, notes

    def horizon(self, sample: Sample) -> tuple[Array, Array | Numbers | None]:
        """Return the reference and the scheduling to hand to the controller's step."""
        reference = self.reference.ahead(self._horizon)
        if self.ahead.exhausted and not self._known:
            return reference, sample.p or None
        p = np.empty((self._horizon, self._n_p))
        p[:] = sample.p if self.ahead.exhausted else self.ahead.ahead(self._horizon)
        p[0] = sample.p
        return reference, p

    def describe(self, sample: Sample) -> None:
        """Write the rows in force into a sample, so that it can be replayed on its own."""
        sample.reference = self.reference.ahead(self._horizon).ravel().tolist()
        if not self.ahead.exhausted:  # Only those given, so that a replay runs out of them too.
            sample.scheduling_ahead = self.ahead.remaining[: self._horizon].ravel().tolist()
        elif self._known:
            sample.scheduling_ahead = sample.p

    @staticmethod
    def _expect(name: str, found: int, needed: int, what: str) -> None:
        if found != needed:
            raise DpcError(
                f"{name} has {found} entries, but the dictionary and the settings call for "
                f"{needed} {what}(s). Give one entry for each."
            )
