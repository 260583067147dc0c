from groundstation.cli.terminal import tell, warn


def scenarios() -> None:
    """List what `demo` and `sim` can fly."""
    from groundstation.libraries import is_installed, lack
    from groundstation.plugin_loader import catalogue

    known = catalogue().scenarios
    for name, scenario in known.items():
        missing = "".join(f" [needs {one}]" for one in scenario.needs if not is_installed(one))
        tell(f"{name:{max(map(len, known))}}  {scenario.description}{missing}")
    for module in sorted({one for scenario in known.values() for one in scenario.needs}):
        if not is_installed(module):
            warn(lack(module, "A scenario that is so marked"))
    for failure in catalogue().failures:
        warn(failure)
