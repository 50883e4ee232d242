import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import make_plant

HEAD = "from lpvdpc_ros.plants import Channel, Plant\n"
LAG = """
class Lag(Plant):
    dt, n_x = 0.1, 1
    inputs, outputs = (Channel("u"),), (Channel("y"),)
    def advance(self, state, u):
        return 0.5 * state + u
"""


def test_a_plant_from_a_file_runs_and_finds_its_holding_input(tmp_path):
    (tmp_path / "lag.py").write_text(HEAD + LAG)
    plant = make_plant(str(tmp_path / "lag.py"))
    plant.place([4.0])
    assert plant.hold() == pytest.approx([2.0])
    plant.step([1.0])
    assert plant.measure() == pytest.approx([3.0])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (HEAD, "defines 0 subclasses"),
        (HEAD + LAG + LAG.replace("Lag", "Other"), "defines 2 subclasses"),
        ("def broken(:", "SyntaxError"),
        (HEAD + LAG.replace("advance", "step_on"), "incomplete.*advance"),
        (HEAD + LAG.replace("dt, n_x", "period, n_x"), "incomplete.*dt"),
        (HEAD + LAG.replace("0.1", "0.0"), "unusable dt"),
        (HEAD + LAG.replace('(Channel("u"),)', 'Channel("u")'), "tuples of Channel"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(DpcError, match=message):
        make_plant(str(tmp_path / "mine.py"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("disk",), "one of disc, "),
        (("os.path",), "no plant 'os.path'"),
        (("nowhere.py",), "does not exist"),
        (("disc", -1), "seed"),
        (("disc", 0, {"hangin": True}), "hanging"),
        (("disc", 0, {"sensor_noise": -1}), "sensor_noise"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(arguments, message):
    with pytest.raises(DpcError, match=message):
        make_plant(*arguments)
