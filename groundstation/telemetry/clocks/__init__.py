"""Measures each vehicle's clock against the station's, and puts every row on one session time.

A clock's life is a series of runs. `first_look` and `beginning` start one, `estimate` measures it, `run` maps
it to session time, `placing` notices where it breaks, and `breaks` says why. `vehicle` holds those together,
`alignment` relates the vehicles to one another, and `session` drives them all.
"""
