"""Watches telemetry: mirrors, fuel, limits, the link, and the alarms that they raise."""
