"""The pipeline that all telemetry passes, and the monitors that it runs."""
