"""What the checks, the alarms and the rehearsal all take for granted where a vehicle does not say."""

RADIUS = 0.1  # m, of a vehicle that gives none
OLDEST_STATE = 3.0  # s for which a position says where a vehicle is
OLDEST_FUEL = 30.0  # s for which a reading says what is in the tank
