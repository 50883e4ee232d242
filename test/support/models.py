"""Small robot models, written for each test."""

from pathlib import Path

from lpvdpc_ros.runtime.config import config_folder
from support.outside import outside_file

ARM6 = str(config_folder() / "arm6.urdf")
FILES = Path(__file__).parents[1] / "cases/files"
MASS, LENGTH, INERTIA = 2.0, 0.5, 0.04  # of a rod, with the inertia about its middle


def rod(name, inertial=True):
    """A link that hangs from its joint, with meshes that are nowhere."""
    mass = f"""<inertial><origin xyz="0 0 -{LENGTH / 2}"/><mass value="{MASS}"/>
      <inertia ixx="{INERTIA}" iyy="{INERTIA}" izz="0.001" ixy="0" ixz="0" iyz="0"/></inertial>"""
    shape = f'<geometry><mesh filename="package://nowhere/{name}.dae"/></geometry>'
    return f"""<link name="{name}">{mass * inertial}
      <visual>{shape}</visual><collision>{shape}</collision></link>"""


def joint(name, parent, child, kind="revolute", extra=""):
    drop = 0 if parent == "base" else LENGTH
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="0 0 -{drop}"/><axis xyz="0 1 0"/>
      <limit lower="-2" upper="2.5" effort="40" velocity="3"/>{extra}</joint>"""


def urdf(*parts):
    return f'<robot name="test"><link name="base"/>{"".join(parts)}</robot>'


def tool(parent):
    return '<link name="tool"/>' + joint("mount", parent, "tool", "fixed")


PENDULUM = urdf(rod("upper"), joint("hip", "base", "upper"), tool("upper"))
LEG = urdf(
    *(rod("upper"), joint("hip", "base", "upper")),
    *(rod("lower"), joint("knee", "upper", "lower"), tool("lower")),
)


def written(folder, text, name="robot.urdf"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


def menagerie_robot(name):
    return str(outside_file(f"robots/{name}/{name}.xml"))
