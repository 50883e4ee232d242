"""A test's corner of the ROS graph: real processes, and a node to watch and prod them."""

import sys
import time
from pathlib import Path

import numpy as np
import yaml

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime import processes
from support import robot

DT = 0.02
PATIENCE = 60.0  # seconds; only a failing test waits that long


def robot_dictionary(joints=1, samples=400):
    """Record the test robot's pendulums, without ROS."""
    u = np.random.default_rng(0).uniform(-2.0, 2.0, (samples, joints))
    y = np.zeros_like(u)
    for joint in range(joints):
        state = (0.0, 0.0)
        for k in range(samples):
            y[k, joint] = state[0]
            state = robot.advance(*state, u[k, joint], DT)
    return Dictionary(u=u, y=y, dt=DT)


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("wb") as file:
            self.popen = processes.start(command, file)

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    @property
    def status(self):
        return self.popen.poll()


class Graph:
    """Everything it starts lives in `namespace`, and ends with `close`."""

    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.folder = Path(folder)
        self.namespace = processes.private_namespace()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            "probe", namespace=self.namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        self._clients = {}
        self._publishers = {}

    def close(self):
        processes.stop(*(process.popen for process in self._processes))
        nodes = self._executor.get_nodes()
        self._executor.shutdown()
        for node in nodes:
            node.destroy_node()
        self._context.try_shutdown()

    def add_node(self, name, parameters=None):
        """Return another node in the test's process. It has services only if it has parameters."""
        import rclpy

        node = rclpy.create_node(
            name,
            namespace=self.namespace,
            context=self._context,
            start_parameter_services=parameters is not None,
        )
        for key, value in (parameters or {}).items():
            node.declare_parameter(key, value)
        self._executor.add_node(node)
        return node

    def remove_node(self, node):
        self._executor.remove_node(node)
        node.destroy_node()

    def start(self, command):
        process = Process(command, self.folder / f"process{len(self._processes)}.log")
        self._processes.append(process)
        return process

    def run(self, node, parameters=None, *arguments, prefix=(), prelude=""):
        """Start `lpvdpc run NODE`. The parameters are a mapping, or a file's text.

        `prelude` is Python that runs first, in the node's process.
        """
        file = self.folder / f"{node}{len(self._processes)}.yaml"
        if not isinstance(parameters, str):
            parameters = yaml.safe_dump({f"/**/{node}": {"ros__parameters": parameters or {}}})
        file.write_text(parameters)
        remaps = [f"__ns:={self.namespace}", *(f"{a}:={b}" for a, b in processes.PRIVATE_TOPICS)]
        words = ["--ros-args", "--params-file", str(file), "--disable-external-lib-logs"]
        words += [word for remap in remaps for word in ("-r", remap)]
        command = processes.node_command(node)
        if prelude:
            main = "from lpvdpc_ros.cli.main import main; raise SystemExit(main())"
            command = [sys.executable, "-c", f"{prelude}\n{main}", "run", node]
        return self.start([*prefix, *command, *words, *arguments])

    def robot(self, *options, prefix=()):
        command = [sys.executable, robot.__file__, "--namespace", self.namespace, *options]
        return self.start([*prefix, *command])

    def robot_parameters(self, joints=1, **changes):
        """Return a controller's parameters for the test robot, with a dictionary on disk."""
        robot_dictionary(joints).save(self.folder / "robot.npz")
        names = robot.JOINTS[:joints]
        return {
            "dictionary": str(self.folder / "robot.npz"),
            "signals.y": [f"{self.namespace}/joint_states:position[{name}]" for name in names],
            "signals.u": [f"{self.namespace}/commands:data[{i}]" for i in range(joints)],
            "reference": [0.5],
            "weights.y": [100.0],
            "limits.u_min": [-3.0],
            "limits.u_max": [3.0],
            "scheduling.map": [f"sinc(y{i})" for i in range(joints)],
            "scheduling.source": "local",
            "safety.timeout": 100,  # A loaded machine must not look like a fault.
            "safety.deadline": 100,
            **changes,
        }

    def listen(self, kind, topic, pick=lambda message: message, qos=1000):
        """Return a list that grows, while the graph is waited on, with what a topic carries."""
        heard = []
        self.node.create_subscription(kind, topic, lambda m: heard.append(pick(m)), qos)
        return heard

    def commands(self):
        from std_msgs.msg import Float64MultiArray

        return self.listen(Float64MultiArray, "commands", lambda message: list(message.data))

    def statuses(self):
        from lpvdpc_ros.msg import Status

        return self.listen(Status, "status")

    def publisher(self, kind, topic):
        """Return a publisher, once someone listens to it."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, 100)
        self.until(self._publishers[topic].get_subscription_count, f"a subscriber on {topic}")
        return self._publishers[topic]

    def fault(self, words):
        from std_msgs.msg import String

        self.publisher(String, "fault").publish(String(data=words))

    def until(self, condition, what="the condition"):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            if time.monotonic() > deadline:
                logs = "".join(process.log[-3000:] for process in self._processes)
                raise AssertionError(f"Waited in vain for {what}.\n{logs}")
            self._executor.spin_once(0.01)
        return result

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def more(self, heard, count):
        """Wait for so many more entries in a list from `listen`, and return them."""
        start = len(heard)
        self.until(lambda: len(heard) >= start + count, f"{count} more messages")
        return heard[start:]

    def hears(self, heard, seconds):
        """Tell whether a list from `listen` grows within this time."""
        count = len(heard)
        self.wait(seconds)
        return len(heard) > count

    def driven(self, parameters, *options):
        """Start a controller and then the robot, so that no command precedes our listening."""
        commands = self.commands()
        # A controller advertises only once it knows the type, and this subscription tells it.
        controller = self.run("controller", parameters)
        self.until(lambda: self.node.count_publishers("commands"), "the controller")
        self.robot(*options)
        return controller, commands

    def logged(self, process, text):
        self.until(lambda: text in process.log, f"{text!r} in the log")

    def ended(self, process):
        self.until(lambda: process.status is not None, "the process to end")
        return process.status

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.until(self._clients[name].service_is_ready, f"the service {name}")
        future = self._clients[name].call_async(request)
        self.until(future.done, f"a reply from {name}")
        return future.result()

    def transition(self, label):
        from lifecycle_msgs.srv import ChangeState

        request = ChangeState.Request()
        request.transition.label = label
        return self.call(ChangeState, "controller/change_state", request).success

    def state(self):
        from lifecycle_msgs.srv import GetState

        return self.call(GetState, "controller/get_state", GetState.Request()).current_state.label

    def set(self, values, node="controller"):
        """Set parameters all or none, and return the result."""
        from rcl_interfaces.srv import SetParametersAtomically as Service
        from rclpy.parameter import Parameter

        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        request = Service.Request(parameters=parameters)
        return self.call(Service, f"{node}/set_parameters_atomically", request).result

    def get(self, name):
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        request = GetParameters.Request(names=[name])
        reply = self.call(GetParameters, "controller/get_parameters", request)
        return parameter_value_to_python(reply.values[0])

    def settles(self, statuses, reference, tolerance=0.02):
        """Wait until the controller has seen the outputs at the reference for ten ticks."""

        def near(status):
            return status.u and np.allclose(status.sample.y, reference, rtol=0, atol=tolerance)

        start = len(statuses)
        self.until(
            lambda: len(statuses) >= start + 10 and all(map(near, statuses[-10:])),
            f"the outputs to settle at {reference}",
        )
