"""`signals.fixed` gives each field of a command the kind of value that its type holds."""

import importlib
import math

import pytest

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime.config.fixed_field import FixedField
from lpvdpc_ros.runtime.config.parameters import Signals


def written(name, entry):
    package, _, kind = name.partition("/")
    message = getattr(importlib.import_module(f"{package}.msg"), kind)()
    field = FixedField(f"/c:{entry}")
    field.is_number(message)
    field.write(message)
    return message


def test_a_fixed_field_takes_a_measurement():
    measured = FixedField("/c:effort[x=y]=/js:position[a=b]")
    assert (str(measured.target), str(measured.source)) == ("/c:effort[x=y]", "/js:position[a=b]")


@pytest.mark.parametrize(
    "entry",
    ["data[1]", "data[1]=up", "data[1]=inf", "data[0]=1", "x=", "x=-.inf", "x=a\0b", "x=http://a"]
    + ["x=" + "a" * 256, "x=a" + " " * 3000 + "b"],
    ids=lambda entry: repr(entry[:12]),
)
def test_a_bad_fixed_field_is_refused(entry):
    with pytest.raises(DpcError, match="signals.fixed"):
        Signals(y="/js:position[a]", u="/c:data[0]", fixed=[f"/c:{entry}"])


@pytest.mark.ros
def test_the_fields_type_decides():
    assert list(written("std_msgs/Float64MultiArray", "data[1] = -1e-1").data) == [0.0, -0.1]
    assert math.isnan(written("std_msgs/Float64", "data=nan").data)
    assert written("std_msgs/Bool", "data=True").data is True
    assert written("sensor_msgs/JointState", "name[1]='elbow'").name == ["", "elbow"]
    flags = written("rcl_interfaces/ParameterValue", "bool_array_value[1]=true")
    assert flags.bool_array_value == [False, True]
    for text in ("base_link", "007", "true", "nan", "a=b[0]", "1 + 1"):
        assert written("std_msgs/Header", f"frame_id={text}").frame_id == text
    for text in ("ns:base", "", " inf "):
        assert written("std_msgs/Header", f'frame_id="{text}"').frame_id == text


@pytest.mark.ros
@pytest.mark.parametrize(
    ("name", "entry", "cause"),
    [
        ("std_msgs/Float64", "data=true", "is a number, so it needs a finite number"),
        ("std_msgs/Float64", "data='1'", "is a number"),
        ("std_msgs/Bool", "data=2", "true or false"),
        ("std_msgs/Bool", "data=/js:position[a]", "takes no measurement"),
        ("std_msgs/Header", "frame_id=ns:base", "put it in quotes"),
        ("std_msgs/Header", "frame_id[0]='a'", "not an array"),
        ("std_msgs/Header", "frame=base", "Did you mean 'frame_id'"),
        ("sensor_msgs/JointState", "heder.frame_id=base", "Did you mean 'header'"),
        ("sensor_msgs/JointState", "name=elbow", "is an array"),
        ("rmw_dds_common/NodeEntitiesInfo", "node_name=" + "ä" * 200, "at most 256"),
    ],
    ids=lambda value: value[:30],
)
def test_a_value_of_the_wrong_kind_names_the_cause(name, entry, cause):
    with pytest.raises(DpcError, match=cause):
        written(name, entry)
