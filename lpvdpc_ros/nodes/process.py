"""What every node's process does: read its arguments, run its loop, and end cleanly.

A node has two threads. The main one runs `work`, which waits on the few topics that matter and
acts on them. The other runs rclpy's executor, for parameters, lifecycle and other slow things.
"""

import gc
import importlib
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from threadpoolctl import threadpool_limits

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import describe, flatten, unknown_name
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameter_file import Entry, split_arguments
from lpvdpc_ros.runtime.config.parameters import NODES, names, parse_node, plant_options
from lpvdpc_ros.runtime.middleware import discovery_time, without_shared_memory
from lpvdpc_ros.runtime.records import SECOND
from lpvdpc_ros.runtime.safety.signal_checks import check_safe_mode

# Python hands the interpreter from one thread to the other this often. Its default is 5 ms.
_SWITCH_INTERVAL = 5e-5
_LAST_WORDS = 2.0  # seconds for the executor to finish a callback, when the process ends
_DISCOVERY_TIME = discovery_time(os.environ)  # as the process was started, before `run_node`


class NodeProcess:
    """The part that the four nodes share. `kind` is the executable's name."""

    kind: str
    #: Parameters that `change` may be asked to alter. The others are read-only.
    changeable: frozenset[str] = frozenset()

    def __init__(self, node: Any, entries: Sequence[Entry]) -> None:
        self.node = node
        self.born = time.monotonic()
        self.discovered = self.born + _DISCOVERY_TIME  # when the graph shows the older nodes
        self.log = node.get_logger()
        self.inbox = Inbox(node)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(node)
        self.exit_status: int | None = None  # set to end the process
        self._serving = True  # until after `close`, which may have clients to tell
        self.values = config.node_values(self.kind, node.get_fully_qualified_name(), entries)
        self.parameters = parse_node(self.kind, self.values)
        self.sim_time = self.values.get("use_sim_time", False)
        if not isinstance(self.sim_time, bool):
            raise DpcError(f"use_sim_time is {self.sim_time!r:.40}, but it must be true or false.")
        self._declare()

    def read_sim_clock(self) -> float:
        """Return the simulated time in seconds, or 0 if there is none."""
        return float(self.node.get_clock().now().nanoseconds / SECOND) if self.sim_time else 0.0

    def check_safe_mode(self, parameters: Any, data: Dictionary | None, stated: bool) -> None:
        """Refuse a safe command that would move the robot. A simulation comes to no harm."""
        if self.sim_time and not parameters.signals.y:
            return
        resolve = self.node.resolve_topic_name
        commands = [f"{resolve(u.topic)}:{u.field}" for u in map(Signal, parameters.signals.u)]
        for warning in check_safe_mode(parameters, commands, data, stated):
            self.log.warning(warning)

    def work(self) -> None:
        """Wait briefly for messages, and act on them."""
        self.inbox.wait(0.05)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Apply all of some parameter changes, or raise DpcError and apply none."""

    def on_error(self, error: Exception) -> None:
        """Deal with an exception that no one foresaw, from either thread."""
        self.exit_status = 1

    def close(self) -> None:
        """Leave the plant safe. It runs however the process ends, short of SIGKILL."""

    def run(self, ending: Callable[[], bool]) -> int:
        """Work until `ending` says so or the node is done, and return the exit status."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        # rclpy's first line takes tens of milliseconds, so it must not come in a tick.
        self.log.info("Started.")
        settle_memory()
        server = threading.Thread(target=self._serve, daemon=True)
        server.start()
        try:
            while self.exit_status is None and not ending():
                self._guarded(self.work)
        finally:
            self._guarded(self.close)
            self.exit_status, self._serving = self.exit_status or 0, False
            self.executor.create_task(lambda: None)  # Gets it out of its wait.
            server.join(_LAST_WORDS)
        if server.is_alive():
            # It is in a long transition. Python aborts if it ends under a thread in C++ code.
            os._exit(self.exit_status)
        self.executor.shutdown()
        self.node.destroy_node()  # Or the graph would show it, and its claims, for 20 s more.
        gc.unfreeze()
        return self.exit_status

    def refuse(self, error: DpcError | OSError) -> None:
        """End the process over bad input."""
        self.log.error(str(error))
        self.exit_status = 2

    def _serve(self) -> None:
        while self._serving:
            self._guarded(self._spin_once)

    def _spin_once(self) -> None:
        with suppress(InvalidHandle):  # The main thread has just destroyed a publisher.
            self.executor.spin_once()

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (DpcError, OSError) as error:
            self.refuse(error)
        except Exception as error:
            self.on_error(error)
            self.log.error(traceback.format_exc())

    def _declare(self) -> None:
        node, current = self.node, flatten(self.parameters)
        node.set_parameters([Parameter("use_sim_time", value=self.sim_time)])
        helps = {spec.name: spec.help for spec in describe(NODES[self.kind])}
        for name, value in plant_options(self.values).items():
            current[f"options.{name}"] = str(value) if isinstance(value, list) else value
        for name, value in current.items():
            descriptor = ParameterDescriptor(
                description=helps.get(name, "An option of the plant."),
                dynamic_typing=True,  # The schema checks the type, and takes 10 for 10.0.
                read_only=name not in self.changeable,
            )
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: Sequence[Any]) -> Any:
        try:
            for each in parameters:
                if each.name not in self.changeable:
                    if self.node.has_parameter(each.name):
                        raise DpcError(f"{each.name} can only be set when the node starts.")
                    raise unknown_name(each.name, names(self.kind) or ["use_sim_time"])
                if each.value is None:
                    raise DpcError(f"{each.name} needs a value.")
            self.change({each.name: each.value for each in parameters})
        except (DpcError, OSError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def settle_memory() -> None:
    """Keep BLAS to one thread, and take all that exists now out of the garbage collector's way.

    No other thread may run Python meanwhile: finding BLAS takes the loader's lock and then the
    interpreter's, and loading a library takes them in the other order.
    """
    threadpool_limits(1)
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def run_node(kind: str, arguments: Sequence[str], ending: Callable[[], bool]) -> int:
    """Run one node with a ROS command line, and return its exit status."""
    entries, remaining = split_arguments(arguments)
    # Fast DDS reads its settings when the first node is made.
    with without_shared_memory(rclpy.get_rmw_implementation_identifier()):
        try:
            # rclpy's own handlers would shut the publishers down before the safe command is out.
            rclpy.init(args=[kind, *remaining], signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:
            raise DpcError(f"ROS does not accept the arguments {remaining}: {error}") from None
        try:
            module = importlib.import_module(f"lpvdpc_ros.nodes.{kind}")
            process: NodeProcess = module.create(entries)
        except BaseException:
            rclpy.try_shutdown()
            raise
    try:
        return process.run(ending)
    finally:
        rclpy.try_shutdown()
