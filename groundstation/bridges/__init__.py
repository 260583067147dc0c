"""Live links to other people's systems. Each runs as a process that is a vehicle to the station."""
