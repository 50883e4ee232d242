"""A rosbags whose internals have changed is named, and no bag is called corrupt for it."""

import re
from pathlib import Path

import pytest
from rosbags.rosbag2.storage_mcap import McapReader

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.storage import ROSBAGS
from support.recordings import command, imported, write_bag


def test_the_version_that_is_asked_for_has_an_upper_bound():
    assert "<" in ROSBAGS and f'"{ROSBAGS}"' in (Path(__file__).parents[2] / "setup.py").read_text()


@pytest.mark.parametrize("attribute", ["schemas", "chunks"])
def test_a_renamed_attribute_is_blamed_on_rosbags(tmp_path, monkeypatch, attribute):
    bag = write_bag(tmp_path / "bag", [(k / 50, "/a", command(k, -k)) for k in range(9)])
    build = McapReader.__init__

    def build_without(reader, path):
        build(reader, path)
        delattr(reader, attribute)

    monkeypatch.setattr(McapReader, "__init__", build_without)
    with pytest.raises(DpcError, match=f"installed rosbags.*{re.escape(ROSBAGS)}") as refusal:
        imported(bag, u="/a:data[0]", y="/a:data[1]")
    assert "corrupt" not in str(refusal.value)


def test_metadata_of_nested_aliases_is_refused(tmp_path):
    bag = write_bag(tmp_path / "bag", [(0, "/a", command(1))])
    merges = (f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n},' * 9}]}}\n" for n in range(12))
    (bag / "metadata.yaml").write_text("a0: &a0 {k: 1}\n" + "".join(merges))
    with pytest.raises(DpcError, match="metadata.yaml has over"):
        imported(bag, u="/a:data[0]", y="/a:data[1]")
