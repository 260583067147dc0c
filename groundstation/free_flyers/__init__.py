"""Makes a whole testbed of a testbed file: plans, gains, checks, a simulator, and set points to stream."""
