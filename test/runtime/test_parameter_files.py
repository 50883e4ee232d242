"""Parameter files, overrides and configuration names."""

import pytest
import yaml

from lpvdpc_ros.dpc import DpcError, Settings
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.config.parameter_file import Entry, split_arguments
from lpvdpc_ros.runtime.config.parameters import parse_node


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "a.yaml").write_text(text, encoding=encoding)
        return config.load(tmp_path / "a.yaml", overrides)

    return load


@pytest.mark.parametrize("file", config.shipped_files(), ids=lambda f: f.stem)
def test_every_shipped_configuration_is_valid(file):
    nodes = config.load(file.stem)
    assert all(parse_node(node, values) is not None for node, values in nodes.items())
    assert Settings.from_mapping(nodes["controller"]) == config.controller_settings(
        nodes["controller"]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_node_outranks_a_wildcard_and_an_override_outranks_both(load, encoding):
    text = """
robot:  # Zoë's
  controller:
    ros__parameters:
      lag: 3
      scheduling: {map: ["sinc(y0)"]}
      scheduling: {source: local}
      weights.y: !!python/tuple [1, 0.5]
/**:
  ros__parameters: {lag: 4, horizon: 9, seed: 7}
joint_state_broadcaster:
  ros__parameters: {anything: 1}
"""
    nodes = load(text, "controller:horizon:=11", "steps:=5", encoding=encoding)
    assert nodes["controller"] == {
        "lag": 3,
        "horizon": 11,
        "scheduling.map": ["sinc(y0)"],
        "scheduling.source": "local",
        "weights.y": [1, 0.5],
    }
    assert nodes["data_collector"] == {"lag": 4, "horizon": 9, "seed": 7}
    assert nodes["plant_simulator"] == {"seed": 7, "steps": 5}


def test_a_value_in_a_legacy_code_page_is_not_guessed_at(load):
    with pytest.raises(DpcError, match="Line 1 .* is not UTF-8"):
        load("controller: {ros__parameters: {dictionary: zoë.npz}}", encoding="cp1252")


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{','.join([f'*{old}'] * 9)}]\n" for old, new in zip("abcdefgh", "bcdefghi")
)


@pytest.mark.parametrize(
    ("text", "overrides", "cause"),
    [
        ("# nothing else", [], "is empty"),
        ("controller:\n  ros__parameters:\n    lag:\xa03", [], "Line 3 .* no-break space"),
        ("horizon: 20", [], "not under a node"),
        ("controler: {ros__parameters: {lag: 2}}", [], "Did you mean controller"),
        ("controller: {ros__parameters: {horizn: 2}}", [], "Did you mean horizon"),
        ("/**: {ros__parameters: {horizn: 2}}", [], "Did you mean horizon"),
        ("controller: {ros__parameters: {seed: 2}}", [], "no setting seed"),
        ("controller:\n\tros__parameters: {}", [], "not valid YAML in line 2"),
        ("controller: {ros__parameters: {lag: !!python/name:os.getcwd ''}}", [], "not valid YAML"),
        ("/a/controller: &c {ros__parameters: {lag: 2}}\n/b/controller: *c", [], "Keep one"),
        pytest.param(BOMB, [], "over 100000 values", id="aliases"),
        pytest.param("#" * 1_000_001, [], "too large", id="size"),
        ("{}", ["horizon=3"], "not NODE:NAME:=VALUE"),
        ("{}", ["plant:seed:=3"], "does not have"),
        ("{}", ["controller:signals.y:=[/a:b[c]]"], "put quotes around"),
    ],
)
def test_bad_input_is_refused_with_its_cause(load, text, overrides, cause):
    with pytest.raises(DpcError, match=cause):
        load(text, *overrides)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"signals.y": "/a:b"}, "both y and u"),
        ({"signals.y": "angle", "signals.u": "/a:b"}, "not TOPIC:FIELD"),
        ({"signals.y": "/a:b", "signals.u": ["/c:d", "/c:d"]}, "twice"),
        ({"signals.y": "/a:b", "signals.u": "/c:d", "signals.unwrap": 1}, "count from 0 to 0"),
    ],
)
def test_signals_that_cannot_work_are_refused(values, cause):
    with pytest.raises(DpcError, match=cause):
        parse_node("controller", values)


@pytest.mark.parametrize(
    ("pattern", "fits"),
    [
        ("/**", True),
        ("/**/c", True),
        ("/a/*/c", True),
        ("/a/b/c", True),
        ("/*/c", False),
        ("/c", False),
    ],
)
def test_patterns_match_as_in_ros(pattern, fits):
    assert Entry(pattern, "lag", 1).applies_to("/a/b/c") == fits


def test_what_is_written_reads_back_and_has_no_aliases(tmp_path):
    shared = [1.0, float("inf")]
    nodes = {"controller": {"limits.y_max": shared}, "data_collector": {"limits.y_max": shared}}
    parameter_file.write(tmp_path / "a.yaml", nodes)
    assert {k: v for k, v in config.load(tmp_path / "a.yaml").items() if v} == nodes
    events = yaml.parse((tmp_path / "a.yaml").read_text())
    assert not any(isinstance(event, yaml.AliasEvent) for event in events)


def test_a_command_line_is_split_between_us_and_ros():
    entries, rest = split_arguments(["--ros-args", "-p", "lag:=3", "-r", "a:=b"])
    assert entries == [Entry("/**", "lag", 3)] and rest == ["--ros-args", "-r", "a:=b"]
    with pytest.raises(DpcError, match="Put --ros-args before it"):
        split_arguments(["robot.yaml"])


def test_a_running_node_refuses_a_section_that_just_misses_it():
    entries = [Entry("/controller", "lag", 3), Entry("/**", "use_sim_time", True)]
    assert config.node_values("controller", "/controller", entries)["lag"] == 3
    assert config.node_values("data_collector", "/data_collector", entries)["lag"] == 3
    assert config.node_values("plant_simulator", "/plant_simulator", entries) == {
        "use_sim_time": True
    }
    for name in ("/robot/controller", "/renamed"):
        with pytest.raises(DpcError, match=f"are for /controller, but this node is {name}"):
            config.node_values("controller", name, entries)
