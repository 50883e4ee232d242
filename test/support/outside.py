"""Other people's recordings and robot models, from the folder that LPVDPC_DATA names."""

import pytest

from benchmarks.outside import Missing, data_file


def outside_file(name):
    """Return the path of one, or skip the test with where to get it."""
    try:
        return data_file(name)
    except Missing as reason:
        pytest.skip(str(reason))
