"""The wire protocol, with the station's end and the vehicle's end of it."""
