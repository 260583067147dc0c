import pytest


def seeds(count, quick=0):
    """Test parameters for `count` seeds, of which all but one are slow."""
    return [pytest.param(seed, marks=() if seed == quick else pytest.mark.slow) for seed in range(count)]
