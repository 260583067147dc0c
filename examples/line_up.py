"""Lines two satellites up, and then nudges one. Run it beside `groundstation demo iss-drift`."""

from groundstation.script import connect

with connect() as station:
    for name in ("sat1", "sat2"):
        station.wait_until(f"{name}/state/converged", bool)

    plan = station.plan("line-up")
    closest = plan.rehearse(flights=2)["closest_approach"]
    print(f"Closest approach: {closest.least:.3f} m")
    plan.send().wait()

    test = station.start().arm().send()
    try:
        station.wait_until("sat2/health/maneuver", lambda step: step == 2, timeout=60)
        station.wait_until("derived/sat1_to_sat2/relative_error/norm", lambda error: error < 0.005)
        test.wait(timeout=60)
    except BaseException:
        station.abort()
        raise
    print(f"Lined up {station.read('derived/sat1_to_sat2/separation/distance'):.2f} m apart")

    (outcome,) = station.impulse("sat1", (0, 0.003, 0)).arm().send().wait()
    print(f"Nudged {outcome.vehicle}: {outcome.stage}")
