"""The lifecycle node that solves IO- or SS-DPC at each tick.

Transitions and parameter changes do their slow part in the executor's thread, and hand the rest
to the main thread as an errand. So only the main thread touches what is running, between ticks.
"""

import queue
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import describe, flatten
from lpvdpc_ros.nodes.control_loop import ControlLoop
from lpvdpc_ros.nodes.process import NodeProcess, settle_memory
from lpvdpc_ros.nodes.trajectory_ports import TrajectoryPorts
from lpvdpc_ros.nodes.transport.conversions import read_dictionary
from lpvdpc_ros.nodes.transport.inbox import LATCHED
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.config.parameters import START_ONLY, ControllerParameters, names, parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.safety.driver_checks import DriverChecks

_LIVE = {spec.name for spec in describe(ControllerParameters) if spec.live}


class _Node(LifecycleNode):
    """Passes each transition to a function that raises if it fails."""

    transitions: dict[str, Callable[[], None]]

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state, service.callback)

    def can(self, wanted: str | int) -> bool:
        """Tell whether a transition, by label or id, leads out of the present state."""
        return any(wanted in each[:2] for each in self._state_machine.available_transitions)

    def _change_state(self, rclpy_callback: Any, request: Any, response: Any) -> Any:
        """Say no to a request that does not apply. Jazzy's rclpy would raise, and not reply."""
        if self.can(request.transition.label or request.transition.id):
            return rclpy_callback(request, response)
        response.success = False
        return response

    def _try(self, transition: str) -> Any:
        try:
            self.transitions[transition]()
        except Exception as error:  # rclpy would swallow it without a word.
            known = isinstance(error, DpcError | OSError)
            self.get_logger().error(f"Cannot {transition}. {error if known else repr(error)}")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_configure(self, state: Any) -> Any:
        return self._try("configure")

    def on_activate(self, state: Any) -> Any:
        return self._try("activate")

    def on_deactivate(self, state: Any) -> Any:
        return self._try("deactivate")

    def on_cleanup(self, state: Any) -> Any:
        return self._try("clean up")

    def on_shutdown(self, state: Any) -> Any:
        return self._try("clean up")


class ControllerNode(NodeProcess):
    kind = "controller"
    changeable = frozenset(names(kind)) - START_ONLY

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(_Node(self.kind, allow_undeclared_parameters=True), entries)
        self._loop = loop = ControlLoop(self, self._follow_stop)
        self._trajectories = TrajectoryPorts(self, loop)
        self._errands: queue.SimpleQueue[tuple[Callable[[], None], Future[None]]]
        self._errands = queue.SimpleQueue()
        self._collected: Dictionary | None = None
        self._autostart = self.parameters.autostart
        self._mode_stated = "safety.mode" in self.values
        self._started_itself = False  # the present activation is that of autostart
        self._active = False  # by the lifecycle, which follows a stop a moment later
        self.node.transitions = {
            "configure": lambda: self._configure(self.parameters, self._mode_stated),
            "activate": self._activate,
            "deactivate": self._deactivate,
            "clean up": self._clean_up,
        }
        if self.parameters.dictionary:
            self.executor.create_task(self._start_once)
        else:
            self.node.create_subscription(msg.Dictionary, "dictionary", self._receive, LATCHED)
            loop.idle_note = "Waiting for the collector's dictionary."

    def work(self) -> None:
        for _ in range(self._errands.qsize()):
            errand, done = self._errands.get()
            try:
                done.set_result(errand())
            except Exception as error:
                done.set_exception(error)
        self._loop.turn()

    def change(self, changes: Mapping[str, Any]) -> None:
        parameters = parse_node(self.kind, {**flatten(self.parameters), **changes})
        old, new = flatten(self.parameters), flatten(parameters)
        structural = sorted(name for name in changes.keys() - _LIVE if new[name] != old[name])
        supervisor = self._loop.supervisor
        mode_stated = self._mode_stated or "safety.mode" in changes
        if structural and self._active:
            raise DpcError(
                f"{', '.join(structural)} is read-only while the node is active. "
                f"Deactivate it first."
            )
        if supervisor is not None and structural:
            self._configure(parameters, mode_stated)
        elif supervisor is not None:
            prepared = supervisor.prepare(parameters)
            self._in_main(lambda: supervisor.adopt(prepared, "reference" in changes))
        self.parameters, self._mode_stated = parameters, mode_stated
        if "dictionary" in structural and parameters.dictionary:
            self.executor.create_task(self._start_once)

    def on_error(self, error: Exception) -> None:
        def stop() -> None:
            self._loop.halt(f"An unexpected error: {error!r}.", fault=True)
            self._follow_stop(refused=False)  # The error may have cut the report of a stop short.

        self._errands.put((partial(self._guarded, stop), Future()))

    def close(self) -> None:
        self._loop.close()
        self._trajectories.close()

    def _receive(self, message: Any) -> None:
        try:
            self._collected = read_dictionary(message)
        except DpcError as error:
            self.log.error(f"The dictionary that was published is ignored. {error}")
        else:
            self._start_once()

    def _start_once(self) -> None:
        if not self._autostart:
            return
        self._autostart = False
        if self.node.can("configure"):
            self._started_itself = True
            success = TransitionCallbackReturn.SUCCESS
            if self.node.trigger_configure() != success or self.node.trigger_activate() != success:
                self.exit_status = 2

    def _configure(self, parameters: ControllerParameters, mode_stated: bool) -> None:
        data = Dictionary.load(parameters.dictionary) if parameters.dictionary else self._collected
        if data is None:
            raise DpcError("There is no dictionary yet. Set dictionary, or run the collector.")
        supervisor = Supervisor(data, parameters, real_time=not self.sim_time)
        self.check_safe_mode(parameters, data, mode_stated)
        checks = DriverChecks(parameters, data)
        self._in_main(lambda: self._loop.install(supervisor, checks))
        for note in supervisor.notes:
            self.log.info(note)

    def _activate(self) -> None:
        if not self._loop.holding:  # It takes long enough for an arm to sag.
            self._in_main(settle_memory)
        self._in_main(self._loop.start)
        self._active = True
        self._trajectories.activated()

    def _deactivate(self) -> None:
        self._in_main(lambda: self._loop.halt("The node was deactivated."))
        self._active = self._started_itself = False

    def _clean_up(self) -> None:
        self._in_main(self._loop.uninstall)
        self._active = False

    def _follow_stop(self, refused: bool) -> None:
        """The loop has stopped by itself. Bring the lifecycle's state in line."""
        if refused and self._started_itself:
            self.exit_status = 2  # Two nodes of one name would both answer its services.
            return

        def deactivate() -> None:
            if self.node.can("deactivate") and not self._loop.running:
                self.node.trigger_deactivate()

        self.executor.create_task(deactivate)

    def _in_main(self, errand: Callable[[], None]) -> None:
        done: Future[None] = Future()
        self._errands.put((errand, done))
        done.result()


create = ControllerNode
