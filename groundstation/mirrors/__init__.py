"""The onboard estimators, repeated on the ground."""
