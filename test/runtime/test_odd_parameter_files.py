"""Parameter files that are huge, malformed, shared with other packages, or not as they look."""

import random
import warnings

import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.files.notices import FileWarning
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.config.parameters import parse_node
from support.properties import for_seeds

pytestmark = pytest.mark.filterwarnings("error::lpvdpc_ros.files.notices.FileWarning")


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
        return config.load(tmp_path / "a.yaml", overrides)["controller"]

    return load


def section(text, node="controller"):
    return f"{node}:\n  ros__parameters:\n    {text}\n"


def nested(first, form, levels=12, copies=9):
    """Anchors a0, a1... of which each holds the one before several times."""
    later = (f"a{n + 1}: &a{n + 1} {form % ','.join([f'*a{n}'] * copies)}" for n in range(levels))
    return "\n    ".join([f"a0: &a0 {first}", *later])


REFUSED = {
    "aliases as a key": (nested("[1]", "[%s]") + "\n    ? *a12\n    : 1", "over 100000 values"),
    "aliases merged": (nested("{k: 1}", "{<<: [%s]}"), "over 100000 values"),
    "aliases of a long text": (nested("x" * 500_000, "[%s]", 2), "10000000 characters"),
    "aliases in a chain": (nested("[1]", "[%s]", 300, 1), "over 16 levels"),
    "alias in itself": ("a: &a [*a]", "over 100000 values"),
    "list of 900 kB": (f"reference: [{'1.0, ' * 180_000}]", "over 100000 values"),
    "list of long numbers": (f"reference: [{'0.12345678901234, ' * 50_000}]", "at most 10000"),
    "brackets": ("lag: " + "[" * 900_000, "16 levels"),
    "list as a key": ("[a, b]: 1", "line 3: a list or a group stands where a name should"),
    "long key": (f"? {'k' * 2000}\n    : 1", "a name has over 1000 characters"),
    "long number": ("lag: " + "1:" * 400_000 + "1", "a number has over 1000 characters"),
    "sixties past a float": ("lag: " + "1:" * 400 + "1.0", "is no float"),
    "bool": ("autostart: !!bool x", "line 3: 'x' is no bool"),
    "timestamp": ("lag: !!timestamp x", "'x' is no timestamp"),
    "int": ('lag: !!int ""', "'' is no int"),
    "float": ('lag: !!float ""', "'' is no float"),
    "date": ("lag: 2024-13-45", "is no timestamp"),
    "seq": ("reference: !!seq x", "expected a sequence"),
    "escape": (r'lag: "\UFFFFFFFF"', "not valid YAML"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_huge_or_malformed_file_is_refused_with_the_cause(load, case):
    text, cause = REFUSED[case]
    with pytest.raises(DpcError, match=cause):
        parse_node("controller", load(section(text)))


def test_anchors_merges_and_terse_braces_are_read(load):
    text = "limits: &l {u_max:[2.0]}\n    lag: &n 3\n    horizon: *n"
    merged = section("limits: {<<: *l, u_min: [-2.0]}", "/**")
    assert load(section(text) + merged) == {
        "limits.u_max": [2.0],
        "limits.u_min": [-2.0],
        "lag": 3,
        "horizon": 3,
    }


@pytest.mark.parametrize(
    ("text", "value", "doubt"),
    [
        ("horizon: 020", 16, "line 3: 020 is read as 16, .* octal"),
        ("limits: {u_max: [010]}", [8], "010 is read as 8"),
        ("limits: {u_min: [-010]}", [-8], "-010 is read as -8"),
        ("horizon: 1:30", 90, "1:30 is read as 90, .* sixties"),
    ],
)
def test_a_number_that_is_not_what_it_looks_like_gets_a_warning(load, text, value, doubt):
    with pytest.warns(FileWarning, match=doubt):
        assert list(load(section(text)).values()) == [value]


def test_a_leading_zero_that_changes_nothing_gets_none(load):
    values = load(section("reference: [0, 00, 07, 09, 010.0, 0x10, '010']"))
    assert parse_node("controller", values).reference == (0, 0, 7, 9, 10, 16, 10)


def test_another_packages_parameters_under_a_wildcard_are_passed_over(load):
    text = section("robot_name: r2\n    lag: 3\n    camera: {rate: 30}\n    rate: 5", "/**")
    with pytest.warns(FileWarning, match="passed over: robot_name, camera.rate, rate"):
        assert load(text) == {"lag": 3}
    entries = [Entry("/**", "robot_name", "r2"), Entry("/**", "lag", 3)]
    with pytest.warns(FileWarning, match="robot_name"):
        assert config.node_values("controller", "/controller", entries) == {"lag": 3}


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("horizen: 9", "horizon"),
        ("HORIZON: 9", "horizon"),
        ("limits: {umax: [1.0]}", "limits.u_max"),
        ("limit: {u_max: [1.0]}", "limits.u_max"),
        ("u_max: [1.0]", "limits.u_max"),
    ],
)
def test_a_near_miss_under_a_wildcard_is_refused(load, text, meant):
    with pytest.raises(DpcError, match=f"Did you mean {meant}"):
        load(section(text, "/**"))


def test_an_override_is_always_meant_for_this_package(load):
    with pytest.raises(DpcError, match="no setting robot_name"):
        load(section("lag: 3"), "robot_name:=r2")


def test_a_command_prints_each_warning_once(tmp_path, capsys):
    file = tmp_path / "a.yaml"
    file.write_text(section("horizon: 020") + section("robot_name: r2", "/**"))
    assert main(["check", str(tmp_path / "missing.npz"), str(file)]) == 2
    octal, foreign, refusal = capsys.readouterr().err.splitlines()
    assert octal.startswith(f"Warning: {file}, line 3: 020 is read as 16")
    assert foreign.startswith("Warning: ") and "robot_name" in foreign
    assert "missing.npz" in refusal


PIECES = [
    *"[]{}:,-?|>'\"#&*!%\t\n\0\x1b\x85\\",
    *["!!bool ", "!!int ", "!!float ", "!!timestamp ", "!!binary ", "!!set ", "!!omap ", "!!map "],
    *["&a ", "*a", "<<: ", "? ", "= ", "~", ".nan", "1e999", "0x", "0b_", "1:2", "---\n", '""'],
    *["/**", "ros__parameters", "plant: ", "dictionary: ./", ".urdf", "2001-01-01", "9" * 400],
]


def mutated(seed):
    """A shipped configuration with a few pieces put in, cut out, or put in a value's place."""
    chance = random.Random(seed)
    text = chance.choice(sorted(config.config_folder().glob("*.yaml"))).read_text()
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text))
        end = at + chance.choice([0, 0, 1, 8])
        if chance.random() < 0.6:
            at = text.find(": ", at) + 2
            end = max(at, text.find("\n", at))
        text = text[:at] + "".join(chance.choices(PIECES, k=chance.randint(0, 2))) + text[end:]
    return text


@for_seeds(100)
def test_a_damaged_file_gives_parameters_or_a_refusal(tmp_path_factory, seed):
    file = tmp_path_factory.getbasetemp() / "damaged.yaml"
    file.write_text(mutated(seed), encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FileWarning)
        try:
            parsed = [parse_node(*each) for each in config.load(file).items()]
        except DpcError as error:
            assert 0 < len(str(error)) < 5000
        else:
            assert len(parsed) == 4
