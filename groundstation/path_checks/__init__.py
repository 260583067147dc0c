"""The paths that an order would fly, and their hazards: walls, other vehicles and fuel."""
