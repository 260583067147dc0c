"""How many seeds the costly flights get. All of them would take a slow machine's CI past its hour."""

import os

import pytest

_FEW = 3


def first_seeds(count):
    """The first few of `count`, or all of them if GROUNDSTATION_TEST_ALL_SEEDS is set."""
    return range(count if os.environ.get("GROUNDSTATION_TEST_ALL_SEEDS") else min(count, _FEW))


def seeds(count):
    """The same as test parameters, of which all but one are slow."""
    return [pytest.param(seed, marks=pytest.mark.slow if seed else ()) for seed in first_seeds(count)]
