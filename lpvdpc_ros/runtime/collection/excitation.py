"""Endless excitation signals between -1 and 1, independent from channel to channel."""

import itertools
from collections.abc import Iterator

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.config.parameters import Excitation

_PRBS_BITS = 16
_MULTISINE_LEVELS = 256  # a multisine lasts as long as this many levels, then gets new phases


def excitation(settings: Excitation, channels: int, seed: int) -> Iterator[Array]:
    """Return the signal, as one row per sample."""
    random = np.random.default_rng(seed)
    if settings.kind == "multisine":
        return _multisine(random, channels, settings.hold)
    levels = _prbs(random, channels) if settings.kind == "prbs" else _uniform(random, channels)
    return (level for level in levels for _ in range(settings.hold))


def _uniform(random: np.random.Generator, channels: int) -> Iterator[Array]:
    while True:
        yield random.uniform(-1.0, 1.0, channels)


def _prbs(random: np.random.Generator, channels: int) -> Iterator[Array]:
    """One maximum-length sequence, which the channels enter at evenly spread places."""
    from scipy.signal import max_len_seq

    sequence = 2.0 * max_len_seq(_PRBS_BITS)[0] - 1.0
    places = random.integers(len(sequence)) + np.arange(channels) * (len(sequence) // channels)
    return (sequence[(places + k) % len(sequence)] for k in itertools.count())


def _multisine(random: np.random.Generator, channels: int, hold: int) -> Iterator[Array]:
    while True:
        spectrum = np.exp(2j * np.pi * random.random((_MULTISINE_LEVELS // 2, channels)))
        spectrum[0] = 0.0
        period = np.fft.irfft(spectrum, _MULTISINE_LEVELS * hold, axis=0)
        yield from period / np.abs(period).max(axis=0)
