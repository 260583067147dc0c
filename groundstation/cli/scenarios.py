from groundstation.cli.terminal import tell, warn


def scenarios() -> None:
    """List what `demo` and `sim` can fly."""
    from groundstation.testbeds import catalogue

    known = catalogue().scenarios
    for name, scenario in known.items():
        tell(f"{name:{max(map(len, known))}}  {scenario.description}")
    for failure in catalogue().failures:
        warn(failure)
