"""The two rules for lost control: what must trip them, and what must not. No ROS."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.safety.normal import Normal
from support import machines
from support.arm import PD, POSE, Arm, Controlled, parameters, record

GOAL = [0.7, 1.3, 1.0]
GRAVITY = (25 / 20 * np.sin(POSE)).tolist()
DATA = {interface: record(interface) for interface in ("effort", "position", "velocity")}
MODES = {"effort": {}, "position": {"safety.mode": "hold", "limits.du_max": 0.05}, "velocity": {}}
every_setup = pytest.mark.parametrize(
    ("interface", "offset_free"), [(name, free) for name in DATA for free in (True, False)]
)


def loop_for(interface, offset_free=True, **changes):
    values = {"reference": GOAL, "offset_free": offset_free, **MODES[interface], **changes}
    return Controlled(Arm(interface), DATA[interface], **values)


@every_setup
def test_an_inactive_driver_is_found_out_within_a_second(interface, offset_free):
    loop = loop_for(interface, offset_free)
    loop.arm.active = False
    assert "likely cause is that the driver is not active" in loop.run(50).safety.reason
    loop.run(50).arm.active = True
    assert loop.run(20).arm.command is None


@every_setup
def test_a_blocked_joint_is_named(interface, offset_free):
    loop = loop_for(interface, offset_free).run(4)
    loop.arm.blocked = [1]
    reason = loop.run(50).safety.reason
    assert " elbow" in reason and "blocked" in reason and "base" not in reason


@every_setup
def test_a_driver_that_goes_deaf_is_found_out_at_the_next_move(interface, offset_free):
    loop = loop_for(interface, offset_free).run(100)
    loop.arm.active = False
    loop.supervisor.reader.reference.set([1.3, 0.7, 0.4])
    assert "driver is not active" in loop.run(60).safety.reason


@every_setup
def test_swapped_signals_are_named(interface, offset_free):
    loop = loop_for(interface, offset_free)
    loop.sense = lambda q: q[[1, 0, 2]]
    # Gravity takes the effort arm far from its data, so there the swap is one cause among others.
    reason = loop.run(50).safety.reason
    assert ("swapped" if interface == "effort" else "were swapped") in reason


def test_a_reversed_sensor_is_named():
    loop = loop_for("velocity")
    loop.sense = lambda q: q * [1, 1, -1]
    assert "had the opposite sign" in loop.run(50).safety.reason


def test_a_driver_that_reports_its_own_input_is_found_out_too():
    applied = {"signals.applied": [f"joint_states:effort[{i}]" for i in range(3)]}
    values = parse_node("controller", parameters(reference=GOAL, **applied))
    supervisor = Supervisor(DATA["effort"], values, real_time=False)
    for k in range(50):
        supervisor.complete(supervisor.answer(Sample(k, k, [0.0] * 3, [0.0] * 3)))
    assert "driver is not active" in supervisor.safety.reason


def test_the_pd_law_does_not_build_on_commands_that_had_wound_up():
    loop = loop_for("effort", **{"safety.mode": "feedback", **PD})
    loop.arm.active = False
    loop.run(60)
    assert np.abs(loop.sent).max() == pytest.approx(3.0) and loop.sent[-1] == [0.0] * 3


@every_setup
@pytest.mark.parametrize("upset", ["noise", "stiction", "load", "outside", "unreachable"])
def test_a_plant_that_is_still_in_hand_trips_no_rule(interface, offset_free, upset):
    limits = {"limits.y_min": [0.0, 1.15, 0.0], "limits.y_max": [0.9, 2.0, 2.0]}
    changes = {
        "outside": {**limits, "limits.du_max": 0.01},
        "unreachable": {**limits, "reference": [1.5, 0.2, 1.0], "limits.u_max": 1.4},
    }
    loop = loop_for(interface, offset_free, **changes.get(upset, {}))
    random = np.random.default_rng(0)
    if upset == "noise":
        loop.sense = lambda q: q + random.normal(0, 0.005, 3)
    loop.arm.friction = 0.2 * (upset == "stiction")
    loop.run(80).arm.load = DATA[interface].u.std(axis=0) * [1, -1, 1] * (upset == "load")
    assert not loop.run(100).safety.reason


def test_a_joint_that_breaks_loose_late_is_not_taken_for_a_blocked_one():
    loop = loop_for("effort", **{"limits.du_max": 0.02, "safety.command": GRAVITY})
    loop.arm.friction = 0.55  # more than the spread of the recorded torques
    poses = np.array(loop.run(200).poses)
    assert not np.ptp(poses[:26], axis=0).any() and not loop.safety.reason
    assert loop.arm.q == pytest.approx(GOAL, abs=0.1)


def test_a_deaf_driver_that_leaves_a_speed_on_is_found_out_without_input_limits():
    loop = loop_for("velocity", **{"limits.u_min": [], "limits.u_max": []}).run(5)
    loop.arm.active = False
    assert "The base and wrist run away, whatever the commands" in loop.run(100).safety.reason


def test_a_load_on_a_nonlinear_plant_is_measured_by_the_controllers_own_equations():
    pendulum = machines.Pendulum(noise=1e-4)
    own = {"signals.y": "/s:position[0]", "signals.u": "/c:data", **pendulum.limits}
    own |= {"scheduling.terms": ["sin(y0)"], "lag": 16, "offset_free": False, "reference": 2.5}
    data, values = pendulum.record(), parse_node("controller", parameters(**own))
    supervisor, ticks = Supervisor(data, values, real_time=False), []

    def law(k, y, speed):
        ticks.append(supervisor.complete(supervisor.answer(Sample(k, k, y.tolist()))))
        return np.add(ticks[-1].u, -0.3 * (k > 80))

    _, y = pendulum.run(0, 200, law)
    assert not supervisor.safety.reason
    normal, (error,) = Normal(data, values, supervisor.controller), ticks[-1].prediction_error
    assert error / normal.push(y[-1]).item() == pytest.approx(-0.3, rel=0.1)
    # A linear fit with so long a lag cancels gravity by differences, and finds too little push.
    assert abs(error / normal.fit.push.item()) > 1


class Rooms(machines.Machine):
    """One heater and two rooms in a row."""

    start, seen, dt, hold = [0, 0], [0, 1], 1.0, 30

    def rate(self, x, u):
        return (u[0] - 2 * x[0] + x[1]) / 20, (x[0] - 2 * x[1]) / 40


@pytest.mark.parametrize("deaf", [False, True])
def test_an_output_that_one_input_cannot_bring_to_its_reference_is_not_suspect(deaf):
    rooms = Rooms(noise=1e-4)
    own = {"signals.y": ["/a:data", "/b:data"], "signals.u": "/c:data", **rooms.limits}
    own |= {"reference": [0.2, -0.2], "weights.y": [300.0, 1.0], "offset_gain": 0.5, "lag": 1}
    values = parse_node("controller", parameters(**own))
    supervisor = Supervisor(rooms.record(), values, real_time=False)

    def law(k, y, speed):
        u = supervisor.complete(supervisor.answer(Sample(k, k, y.tolist()))).u or [0.0]
        return [0.0] if deaf else np.add(u, 0.4 * (k > 120))

    rooms.run(0, 200, law)
    assert bool(supervisor.safety.reason) == deaf


def cart_pole(state, force):
    """A cart on a rail of ±1 m. The pole lies down at ±1.4 rad."""
    x, v, angle, rate = state
    for _ in range(10):
        push = 6 * force - v
        v, rate = v + 0.004 * push, rate + 0.004 * (12 * np.sin(angle) - push * np.cos(angle))
        x, angle = x + 0.004 * v, angle + 0.004 * rate
        x, v = (np.sign(x), 0.0) if abs(x) > 1 else (x, v)
        angle, rate = (1.4 * np.sign(angle), 0.0) if abs(angle) > 1.4 else (angle, rate)
    return x, v, angle, rate


def crash(**changes):
    """Knock the pole over at tick 50. Return the seconds until the stop, and its reason."""
    random, state, rows = np.random.default_rng(0), (0.0,) * 4, []
    for _ in range(600):
        force = np.dot([0.3, 0.4, 6.0, 1.7], state) + random.uniform(-0.4, 0.4)
        rows.append((force, *(state[::2] + random.normal(0, 1e-4, 2))))
        state = cart_pole(state, force)
    data = Dictionary(u=np.array(rows)[:, 0], y=np.array(rows)[:, 1:], dt=0.04)
    own = {"signals.y": ["/s:position[cart]", "/s:position[pole]"], "signals.u": "/c:data"}
    own |= {"limits.y_min": [-0.8, -0.5], "limits.y_max": [0.8, 0.5], "horizon": 40}
    supervisor = Supervisor(data, parse_node("controller", parameters(**own | changes)), False)
    state = (0.0,) * 4
    for k in range(300):
        state = (*state[:3], 9.0) if k == 50 else state
        tick = supervisor.complete(supervisor.answer(Sample(k, k, list(state[::2]))))
        if not supervisor.safety.active:
            break
        state = cart_pole(state, tick.u[0])
    return (k - 50) * 0.04, supervisor.safety.reason


def test_a_crashed_cart_stops_by_either_rule_and_each_can_be_set_or_switched_off():
    assert 0 < crash()[0] < 2
    seconds, reason = crash(**{"safety.response_patience": 0})
    assert 0 < seconds < 4 and "past its limit, and is not coming back" in reason
    sooner, _ = crash(**{"safety.response_patience": 0, "safety.limit_patience": 8})
    assert sooner < 1
    assert not crash(**{"safety.response_patience": 0, "safety.limit_patience": 0})[1]
    assert not crash(**{"signals.y": [], "signals.u": []})[1]
    with pytest.raises(DpcError, match="takes one number"):
        crash(**{"safety.limit_patience": [10, 20]})
