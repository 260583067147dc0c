"""Formations in near-circular Earth orbit: motion, relative elements, orbit determination and maneuvers.

Hill axes are x radial, y along-track and z orbit normal. A state is position then velocity, in its last axis.
"""

__all__ = ["OrbitError"]


class OrbitError(ValueError):
    """There is no answer to be trusted. The text says why, in the operator's words."""
