"""Recordings that are made with no station: from a simulation, or from a lab's logs."""
