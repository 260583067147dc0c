"""Other programs' logs, as blocks of telemetry."""
