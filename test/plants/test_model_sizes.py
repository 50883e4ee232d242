"""Models that would take MuJoCo minutes or gigabytes are refused before it sees them."""

import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import FileWarning
from lpvdpc_ros.plants import make_plant
from support.models import PENDULUM, joint, rod, urdf, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
ARM = '<body name="arm"><joint/><geom size="0.1" pos="1 0 0"/></body>'


def mjcf(world="", other=""):
    return f"<mujoco>{other}<worldbody>{ARM}{world}</worldbody></mujoco>"


def chain(count, kind):
    names = ["base", *map(str, range(count))]
    return urdf(*(rod(b) + joint(f"j{b}", a, b, kind) for a, b in zip(names, names[1:])))


def star(count, kind):
    form = '<link name="{0}"/><joint name="{0}" type="{1}"><parent link="base"/><child link="{0}"/>'
    return urdf(*(form.format(n, kind) + "</joint>" for n in range(count)))


def replicated(inner, levels=3):
    return '<replicate count="100">' * levels + inner + "</replicate>" * levels


ENTITIES = '<!DOCTYPE robot [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
CASES = {
    "nested replicas": (lambda: mjcf(replicated("<site/>")), "5,000 elements"),
    "replicated bodies": (lambda: mjcf(replicated("<body/>" * 11, 1)), "1,000 bodies"),
    "replicated motors": (
        lambda: mjcf(replicated("<body/>", 1), f"<actuator>{'<motor/>' * 20}</actuator>"),
        "1,000 actuators, sensors and the like in its replicas",
    ),
    "motors": (lambda: mjcf(other=f"<actuator>{'<motor/>' * 1001}</actuator>"), "1,000 assets"),
    "built-in mesh": (
        lambda: mjcf(other='<asset><mesh builtin="supertorus" params="9999 1 1 1"/></asset>'),
        "numbers in its height fields, meshes",
    ),
    "composite": (lambda: mjcf('<composite type="cable" count="99999 1 1"/>'), "1,000 bodies"),
    "flex": (lambda: mjcf('<flexcomp name="f" count="99 99 99"/>'), "1,000 bodies"),
    "keys": (lambda: mjcf(other='<size nkey="100000000"/>'), "5,000 elements"),
    "height field": (
        lambda: mjcf(other='<asset><hfield name="h" nrow="40000" ncol="40000"/></asset>'),
        "numbers in its height fields",
    ),
    "short step": (lambda: mjcf(other='<option timestep="1e-9"/>'), "time step is 1e-09 s"),
    "no step": (lambda: mjcf(other='<option timestep="0"/>'), "time step is 0 s"),
    "includes itself": (lambda: mjcf('<include file="a.xml"/>'), "levels of nested elements and"),
    "40,000 fixed links": (lambda: star(40_000, "fixed"), "100,000 XML elements"),
    "2,000 fixed links": (lambda: star(2000, "fixed"), "1,000 links"),
    "300 joints": (lambda: star(300, "continuous"), "200 joints that move"),
    "chain of 1,000": (lambda: chain(1000, "revolute"), "1,000 links"),
    "chain of 500": (lambda: chain(500, "fixed"), "200 links in a chain"),
    "nested in a URDF": (lambda: urdf("<a>" * 50_000 + "</a>" * 50_000), "250 levels"),
    "nested bodies": (lambda: mjcf("<body>" * 5000 + "</body>" * 5000), "250 levels"),
    "entities": (lambda: ENTITIES + PENDULUM, "declares entities"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_past_a_limit_is_refused(tmp_path, case):
    text, cause = CASES[case]
    with pytest.raises(DpcError, match=cause):
        make_plant(written(tmp_path, text(), "a.xml"))


@pytest.mark.parametrize(
    ("world", "other"),
    [
        ('<include file="b.xml"/>', ""),
        (
            '<attach model="b" body="b" prefix="b"/>',
            '<asset><model name="b" file="c.xml"/></asset>',
        ),
    ],
)
def test_what_other_files_add_counts_too(tmp_path, world, other):
    many = f'<body name="b">{"<body/>" * 20}</body>'
    written(tmp_path, f"<mujoco>{many}</mujoco>", "b.xml")
    written(tmp_path, f"<mujoco><worldbody>{many}</worldbody></mujoco>", "c.xml")
    assert make_plant(written(tmp_path, mjcf(world, other), "a.xml")).n_y == 1
    with pytest.raises(DpcError, match="1,000 bodies"):
        make_plant(written(tmp_path, mjcf(replicated(world, 1), other), "a.xml"))


def test_models_within_the_limits_are_read(tmp_path):
    longest = make_plant(written(tmp_path, chain(199, "revolute")), 0, {"joints": ["j0", "j198"]})
    assert len(longest.mechanism.locked) == 197
    roomy = mjcf(replicated("<site/>", 1), '<size memory="900G" nuserdata="2000000000"/>')
    assert make_plant(written(tmp_path, roomy, "a.xml")).n_y == 1


def test_a_missing_mesh_that_would_have_had_mass_gets_a_warning(tmp_path):
    text = mjcf(other='<asset><mesh file="gone.stl"/></asset>')
    text = text.replace("<joint/>", '<joint/><geom type="mesh" mesh="gone"/>')
    with pytest.warns(FileWarning, match="mesh gone: The file is missing, and so is its mass"):
        make_plant(written(tmp_path, text, "a.xml"))
