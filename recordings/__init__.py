"""Sample recordings, made by the simulator."""
