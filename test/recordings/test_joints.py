"""Two joints never end up in one signal."""

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.recordings import Y, assert_samples, imported, joint_state, table_text, write_bag


def two_joints(column, first, second, late=0.0):
    def form(k, u, y):
        return f"{0.02 * k:.3f},{first},{u},{y}\n{0.02 * k + late:.3f},{second},0.5,{9 + u}"

    return table_text(f"time,{column},u,y", form)


@pytest.mark.parametrize(
    "labels",
    [
        ("joint", "lift", "grip"),
        ("field.name0", "lift", "grip"),
        ("child_frame_id", "left", "right"),
        ("motor_id", 1, 2),
        ("axis", 0, 1),
        ("Gelenk", "A", "B"),
        ("n", 3, 4),
    ],
)
@pytest.mark.parametrize("late", [0, 0.01])
def test_a_row_per_joint_is_refused_until_one_is_chosen(read, labels, late):
    column, first, second = labels
    content = two_joints(*labels, late)
    for options in ({}, {"time": "none", "dt": 0.02}):
        with pytest.raises(DpcError, match=f"{first}, {second}.*--where {column}={first}"):
            read(content, **options)
        assert_samples(read(content, where=((column, str(first)),), **options)[0])


def test_joints_that_follow_each_other_are_refused_too(read):
    header, *rows = two_joints("joint", "lift", "grip").splitlines(keepends=True)
    with pytest.raises(DpcError, match="--where joint=lift"):
        read("".join([header, *rows[::2], *rows[1::2]]))


def test_publishers_with_different_numbers_of_joints(read):
    def form(k, u, y):
        return f"{2 * 10**7 * k},lift,{y},{u}\n{2 * 10**7 * k + 99},left,right,0,0,0,0"

    content = table_text("%time,field.name0,field.position0,field.effort0", form)
    signals = {"u": "field.effort0", "y": "field.position0"}
    with pytest.raises(DpcError, match="--where field.name0="):
        read(content, **signals)
    assert_samples(read(content, where=(("field.name0", "lift"),), **signals)[0])


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("direction", lambda k, u: "up" if u > 0 else "down"),
        ("motor", lambda k, u: 255 * (u > 0)),
        ("heartbeat", lambda k, u: k % 2),
        ("name", lambda k, u: ("ramp", "steps", "noise")[k // 40]),
        ("buffer_index", lambda k, u: k % 8),
        ("run_id", lambda k, u: k // 40),
        ("joint", lambda k, u: "lift"),
    ],
)
def test_a_column_of_states_names_no_joints(read, name, label):
    content = table_text(f"t,{name},u,y", lambda k, u, y: f"{0.02 * k:.2f},{label(k, u)},{u},{y}")
    assert_samples(read(content)[0])


def test_rows_that_are_left_out_leave_a_gap_even_without_a_time(read):
    content = table_text("mode,u,y", lambda k, u, y: f"{'abc'[k // 40]},{u},{y}")
    data, _ = read(content, where=(("mode", "a"), ("mode", "c")), dt=0.02)
    assert_samples(data, lost=range(40, 80))


@pytest.mark.parametrize(
    ("where", "cause"),
    [(("joint", "lfit"), "No row has joint=lfit.*joint=lift"), (("jiont", "lift"), "'jiont'")],
)
def test_a_selection_that_finds_nothing_is_refused(read, where, cause):
    with pytest.raises(DpcError, match=cause):
        read(two_joints("joint", "lift", "grip"), where=(where,))


def test_an_index_that_changes_its_joint_in_a_bag(tmp_path):
    joints = [
        {"lift": y, "grip": 9.0} if k < 100 else {"grip": 9.0, "lift": y} for k, y in enumerate(Y)
    ]
    states = [
        (0.02 * k, "/s", joint_state(0.02 * k, each, [0, 0])) for k, each in enumerate(joints)
    ]
    bag = write_bag(tmp_path / "bag", states)
    with pytest.raises(DpcError, match=r"position\[0\] changes its joint.*lift, grip"):
        imported(bag, u="/s:effort[lift]", y="/s:position[0]")
    assert np.array_equal(imported(bag, u="/s:effort[lift]", y="/s:position[lift]")[0].y[:, 0], Y)


def test_under_any_name_the_rows_give_the_joints_away(read):
    def twins(k, u, y):
        return f"{0.02 * k:.2f},L,{u},{y}\n{0.02 * k:.2f},R,{u},{y}"

    def uneven(k, u, y):
        return f"{0.02 * k:.2f},L,{u},{y}" + f"\n{0.02 * k + 0.01:.2f},R,0,{20 + y}" * int(u > 0)

    def offset(k, u, y):
        shift = np.abs(np.diff(Y)).mean()
        return f"{0.02 * k:.2f},L,{u},{y}\n{0.02 * k + 0.01:.2f},R,{u},{y + shift}"

    for form in (twins, uneven, offset):
        with pytest.raises(DpcError, match="--where side=L"):
            read(table_text("t,side,u,y", form))


def test_a_value_is_found_however_it_was_typed_unless_that_tells_joints_apart(read):
    content = two_joints("joint", "lift", "grip").replace("lift", "Lift.", 1)
    assert_samples(read(content, where=(("joint", "lift"),))[0])
    assert_samples(read(two_joints("joint", "a", "A"), where=(("joint", "a"),))[0])
