"""Seeded property tests: the same examples on every run."""

from hypothesis import Phase, given, settings, strategies


def for_seeds(count):
    """Run a test for `count` values of its argument `seed`."""
    rules = settings(
        max_examples=count, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
    )
    return lambda test: rules(given(seed=strategies.integers(0, 2**32 - 1))(test))
