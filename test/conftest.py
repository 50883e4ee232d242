"""Keep every test on this host, and decide what happens to the tests that need ROS."""

import os
import platform
import sys

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if not item.get_closest_marker("ros"):
        return
    from lpvdpc_ros.runtime.processes import why_no_ros

    if reason := why_no_ros():
        if (sys.platform, platform.machine()) == ("linux", "x86_64"):
            pytest.fail(f"{reason} On Linux x86-64 the ROS tests must run.", pytrace=False)
        pytest.skip(reason)
