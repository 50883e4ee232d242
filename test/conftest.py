"""Keep every test on this host, and decide what happens to the tests that need ROS."""

import os
import platform
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure():
    from lpvdpc_ros.runtime.processes import LOCAL_ONLY

    os.environ.update(LOCAL_ONLY)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if not item.get_closest_marker("ros"):
        return
    from lpvdpc_ros.runtime.processes import why_no_ros

    if reason := why_no_ros():
        if (sys.platform, platform.machine()) == ("linux", "x86_64"):
            pytest.fail(f"{reason} On Linux x86-64 the ROS tests must run.", pytrace=False)
        pytest.skip(reason)


@pytest.fixture
def graph(tmp_path):
    """A private corner of the ROS graph."""
    from support.graph import Graph

    graph = Graph(tmp_path)
    yield graph
    graph.close()
