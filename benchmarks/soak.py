"""Drive a real controller process through random faults, and check every command it sends.

Run it with `python -m benchmarks.soak`. The paper's disc runs in lock step with the node. It
fails on a command that is not finite or is beyond a limit, and on memory that grows.
"""

import argparse
import math
import time
from collections import Counter
from typing import Any

import numpy as np
from rich.console import Console

from benchmarks.stand import Stand, resident_megabytes, stand
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.records import Mode, Sample
from lpvdpc_ros.study import example

DT = 0.02
RATE_LIMIT = 4.0  # V per sample
MAX_GROWTH = 0.5  # MB over the second half of the run; pools and caches fill during the first
#: Each fault's chance per tick.
FAULTS = {
    "NaN": 0.01,
    "outlier": 0.002,
    "lost samples": 0.005,
    "repeated sample": 0.005,
    "clock jump": 0.001,
    "bad feedback": 0.005,
    "kick": 0.002,
    "new reference": 0.01,
    "bad reference": 0.002,
    "NaN burst": 0.0005,
    "wrong size": 0.0002,
    "new tuning": 0.001,
    "service killed or restarted": 0.0002,
}


class Soak:
    def __init__(self, on: Stand, seed: int) -> None:
        from lifecycle_msgs.srv import ChangeState
        from rcl_interfaces.srv import SetParametersAtomically

        import lpvdpc_ros.msg as msg
        from lpvdpc_ros.nodes.transport.inbox import RELIABLE

        self._on, self._random = on, np.random.default_rng(seed)
        changes = {"use_sim_time": True, "limits.du_max": [RATE_LIMIT], "scheduling.timeout": 2.0}
        self._server = on.start("scheduling_predictor", "soak", {})
        self.controller = on.controller("soak", DT, changes)
        self._publisher = on.node.create_publisher(msg.Sample, "soak/sample", RELIABLE)
        self._message = msg.Sample()
        on.inbox.subscribe(msg.Command, "soak/command", self._check, RELIABLE)
        on.inbox.subscribe(msg.Status, "soak/status", self._on_status, RELIABLE)
        self._lifecycle = on.inbox.client(ChangeState, "soak/controller/change_state")
        self._parameters = on.inbox.client(
            SetParametersAtomically, "soak/controller/set_parameters_atomically"
        )
        self._plant = example.disc()
        self._index = self._clock = self._burst = 0
        self._u, self._limit = 0.0, 10.0
        self._status: Any = None
        self._command: Any = None
        self.faults: Counter[str] = Counter()
        self.statuses: Counter[str] = Counter()
        self.commands = 0
        self.bad: list[str] = []

    def tick(self) -> None:
        random, plant = self._random, self._plant
        now = {name for name, x in zip(FAULTS, random.random(len(FAULTS))) if x < FAULTS[name]}
        self.faults.update(now)
        self._upset(now)
        self._index, self._clock = self._index + 1, self._clock + 1
        stamp = round(self._clock * DT * 1e9)
        sample = Sample(self._index, stamp, plant.measure().tolist(), [self._u])
        garbage = random.choice([math.nan, math.inf, -1e300])
        self._burst = 8 if "NaN burst" in now else max(0, self._burst - 1)
        if "NaN" in now or self._burst:
            sample.y = [garbage]
        elif "outlier" in now:
            sample.y = [random.choice([-1, 1]) * 10 ** random.uniform(0, 25)]
        elif "wrong size" in now:
            sample.y = [0.0, 0.0]
        if "bad feedback" in now:
            sample.u = [garbage]
        if "new reference" in now:
            sample.reference = random.uniform(-4.0, 4.0, random.choice([1, 30]))
        elif "bad reference" in now:
            sample.reference = [garbage]
        for _ in range(1 + ("repeated sample" in now)):
            status = self._ask(sample)
        self.statuses[status.status] += 1
        self._u = self._command.u[0] if self._command else self._u
        plant.step([self._u])
        if status.status == "stopped":
            self._activate()

    def _upset(self, now: set[str]) -> None:
        from rclpy.parameter import Parameter

        random, plant = self._random, self._plant
        if "lost samples" in now:
            for _ in range(random.integers(1, 9)):
                plant.step([self._u])
                self._index, self._clock = self._index + 1, self._clock + 1
        if "clock jump" in now:
            self._clock //= 2
        if "kick" in now or abs(plant.state[0]) > 30:
            plant.place(random.uniform(-1, 1, 2) * (4.0, 30.0))
        if "service killed or restarted" in now:
            if self._server.poll() is None:
                self._server.kill()
                self._server.wait()
            else:
                self._server = self._on.start("scheduling_predictor", "soak", {})
        if "new tuning" in now:
            limit = random.uniform(6.0, 10.0)
            weight = random.choice([10 ** random.uniform(-1, 3), math.nan, -1.0])
            values = {"limits.u_min": -limit, "limits.u_max": limit, "weights.y": weight}
            changes = [Parameter(k, value=float(v)).to_parameter_msg() for k, v in values.items()]
            request = self._parameters.srv_type.Request(parameters=changes)
            if self._call(self._parameters, request).result.successful:
                self._limit = limit

    def _ask(self, sample: Sample) -> Any:
        """Send a sample until its status is back, and its command if it has one."""
        from lpvdpc_ros.nodes.transport.conversions import write_sample

        write_sample(self._message, sample)
        self._status = None
        for _ in range(600):
            self._publisher.publish(self._message)
            resend = time.monotonic() + 0.1
            while (left := resend - time.monotonic()) > 0:
                self._on.inbox.wait(left)
                status, command = self._status, self._command
                if status and (not status.u or (command and command.index == sample.index)):
                    return status
        raise RuntimeError(f"The controller does not answer sample {sample.index}.")

    def _on_status(self, message: Any, _: float) -> None:
        if message.sample.index == self._index:
            self._status = message

    def _check(self, command: Any, _: float) -> None:
        if not command.u:
            return
        before, self._command = self._command, command
        self.commands += 1
        (u,) = command.u
        fine = u == 0.0 if command.mode == Mode.SAFE else abs(u) <= self._limit
        if before is not None and command.mode == Mode.CONTROL:
            start = min(max(before.u[0], -self._limit), self._limit)  # The limit may have shrunk.
            fine = fine and abs(u - start) <= RATE_LIMIT + 1e-9
        if not fine:
            self.bad.append(f"sample {command.index}: {u} after {before and before.u[0]}")

    def _activate(self) -> None:
        request = self._lifecycle.srv_type.Request()
        request.transition.label = "activate"
        while not self._call(self._lifecycle, request).success:  # It is still deactivating.
            time.sleep(0.005)

    def _call(self, client: Any, request: Any) -> Any:
        client.wait_for_service(60.0)
        client.handle.send_request(request)
        for _ in range(60):
            if reply := self._on.inbox.response(client, 1.0):
                return reply[1]
        raise RuntimeError(f"{client.srv_name} does not answer.")


def main(ticks: int = 200_000, seed: int = 0) -> int:
    console = Console(highlight=False)
    if reason := processes.why_no_ros():
        console.print(f"No soak benchmark. {reason}")
        return 0
    memory = []
    with stand() as on, console.status("Soaking") as progress:
        soak = Soak(on, seed)
        for tenth in range(10):
            for _ in range(ticks // 10):
                soak.tick()
            # Shared memory is left out: DDS maps that of each service process that comes up.
            memory.append(resident_megabytes(soak.controller.pid, "RssAnon"))
            progress.update(f"Soaking: {tenth + 1}0 %")
    growth = max(memory[4:]) - memory[4]
    for title, counts in (("Faults", soak.faults), ("Ticks", soak.statuses)):
        listed = ", ".join(f"{count} {name}" for name, count in counts.most_common())
        console.print(f"{title}: {counts.total()} ({listed}).")
    console.print(f"Commands: {soak.commands}, of which {len(soak.bad)} bad.", *soak.bad[:5])
    console.print(f"Private memory at each tenth, MB: {' '.join(f'{x:.1f}' for x in memory)}")
    return int(bool(soak.bad) or growth > MAX_GROWTH)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    raise SystemExit(main(**vars(parser.parse_args())))
