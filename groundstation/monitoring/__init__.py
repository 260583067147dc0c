"""One monitor in each module: fuel, limits, walls, clocks and the downlink. They report findings."""
