"""Arrays that are views into a packet's bytes."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary


def from_packet(values):
    """The same numbers, read-only and behind a header of four bytes."""
    values = np.asarray(values, dtype=float)
    view = np.frombuffer(b"head" + values.tobytes(), float, offset=4).reshape(values.shape)
    assert not view.flags.aligned
    return view


@pytest.mark.parametrize("rows", [(), (8,)])
def test_unaligned_arrays_give_the_same_plan(rows):
    u, p = np.random.default_rng(0).uniform(0.5, 1.5, (2, 200, 1))
    y = np.zeros((200, 1))
    for k in range(199):
        y[k + 1] = y[k] + 0.1 * (u[k] - p[k] * y[k])
    plans = []
    for given in (np.array, from_packet):
        data = Dictionary(u=given(u), y=given(y), p=given(p), dt=0.1)
        controller = Controller(data, {"scheme": "ss", "horizon": 8})
        reference, ahead = given(np.full((*rows, 1), 1.2)), given(np.full((*rows, 1), 0.8))
        plans.append(
            [controller.step(given([level]), reference, p=ahead).u for level in (0.0, 0.1)]
        )
    assert np.array_equal(*plans) and np.abs(plans[0]).max() > 0.5
