import numpy as np
import pytest

from lpvdpc_ros.dpc import DpcError, Settings
from lpvdpc_ros.dpc.settings import Weights
from support import paper_disc as disc


def test_what_yaml_gives_is_accepted():
    settings = Settings.from_mapping(
        {
            "horizon": 10.0,
            "terminal": {"slack_weight": "1e7"},
            "weights": {"y": 10, "u": np.eye(2)},
            "limits.u_min": [],
            "limits.u_max": ["1e1", ".inf"],
            "scheduling": {"map": "sinc(y0)", "source": "local"},
            "signals": {"y": ["/joint_states:position[disc]"]},
        }
    )
    assert settings.horizon == 10 and settings.terminal.slack_weight == 1e7
    assert settings.weights == Weights(y=[10], u=[1, 0, 0, 1])
    assert settings.limits.u_max == (10, np.inf) and settings.scheduling.map == ("sinc(y0)",)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"horizn": 5}, "Did you mean horizon"),
        ({"limits": {"umax": 5}}, "Did you mean limits.u_max"),
        ({"u_max": 5}, "Did you mean limits.u_max"),
        ({"weights": 5}, "is a group"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": True}, "a number"),
        ({"horizon": 10**9}, "at most 200"),
        ({"lag": 0}, "at least 1"),
        ({"horizon": 2}, "leaves none free"),
        ({"affine": "yes"}, "true or false"),
        ({"solver": "gurobi"}, "one of daqp, osqp"),
        ({"terminal.kind": "polytope"}, "scheme: ss"),
        ({"predictor": "hankel", "online.kind": "window"}, "predictor: recursive"),
        ({"weights.y": np.nan}, "finite"),
        ({"weights.y": -1}, "positive semidefinite"),
        ({"weights.y": [1, 2]}, "2 entries"),
        ({"weights": {"y": 0, "u": 0}}, "Every weight is zero"),
        ({"limits.u_min": 11}, "minimum must be below"),
        ({"limits.u_max": np.nan}, "finite"),
        ({"limits.y_max": [1, 2]}, "2 entries"),
        ({"limits.du_max": 0}, "positive"),
        ({"limits": {"u_matrix": [1, 1], "u_bound": [1]}}, "needs a row of 1"),
        ({"limits": {"u_matrix": [1], "u_bound": [-11]}}, "No u meets"),
        ({"scheduling": {"min": 1, "max": 0}}, "Swap"),
        ({"reference": [1, 2]}, "2 entries"),
        ({"scheme": "ss", "weights.y": [1, 2, 0, 1]}, "not symmetric"),
    ],
)
def test_bad_settings_name_their_cause(changes, cause):
    data = disc.record(state="scheme" in changes)
    with pytest.raises(DpcError, match=cause):
        disc.Controller(data, disc.IO.changed(changes))


def test_typed_settings_are_checked_too():
    with pytest.raises(DpcError, match="horizon"):
        Settings(horizon=-1)
    assert Settings(weights={"y": 2}).weights.y == (2.0,)
