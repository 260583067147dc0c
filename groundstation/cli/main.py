"""The `groundstation` command."""

import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
import zmq

from groundstation import __version__
from groundstation.cli import (
    attach,
    authority,
    calibrate,
    commands,
    demo,
    draw,
    export,
    forecast,
    gains,
    identify,
    import_,
    keys,
    list_,
    listen,
    live,
    maneuver,
    mirror,
    note,
    open_,
    publish,
    record,
    recover,
    rehearse,
    report,
    scenarios,
    send,
    sim,
    sweep,
)
from groundstation.cli.terminal import Key, Operator, require_display, sign_in, warn
from groundstation.errors import NoMap, UserError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("demo")(demo.demo)
app.command("live")(live.live)
app.command("listen")(listen.listen)
app.command("bridge", hidden=True)(listen.bridge)
app.command("attach")(attach.attach)
app.add_typer(send.app, name="send")
app.add_typer(rehearse.app, name="rehearse")
app.command("record")(record.record)
app.command("commands")(commands.commands)
app.command("authority")(authority.authority)
app.command("keys")(keys.keys)
app.add_typer(gains.app, name="gains")
app.add_typer(maneuver.app, name="maneuver")
app.command("forecast")(forecast.forecast)
app.command("identify")(identify.identify)
app.command("calibrate")(calibrate.calibrate)
app.command("open")(open_.open_recordings)
app.command("report")(report.report)
app.command("export")(export.export)
app.command("sweep")(sweep.sweep)
app.command("list")(list_.list_recordings)
app.command("note")(note.note)
app.command("mirror")(mirror.mirror)
app.command("sim")(sim.sim)
app.command("scenarios")(scenarios.scenarios)
app.command("import")(import_.import_logs)
app.command("publish")(publish.publish)
app.command("draw", hidden=True)(draw.draw)
app.command("recover")(recover.recover)


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    plugins: Annotated[
        list[Path] | None, typer.Option(metavar="FOLDER", help="Also load the plugins in this folder.")
    ] = None,
    testbed: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.toml", help="Also know the testbed in this file.")
    ] = None,
    operator: Operator = None,
    key: Key = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version and exit.")] = False,
) -> None:
    """A ground station for satellite formation flying. With no command, opens the start page."""
    if version:
        typer.echo(f"groundstation {__version__}")
        raise typer.Exit
    sign_in(operator, key)
    if plugins:  # through the environment, so that the station and the simulator get them too
        from groundstation.plugin_loader import FOLDERS_VARIABLE

        folders = [os.environ.get(FOLDERS_VARIABLE, ""), *(str(folder.absolute()) for folder in plugins)]
        os.environ[FOLDERS_VARIABLE] = os.pathsep.join(filter(None, folders))
    if testbed:
        from groundstation.plugin_loader import use_testbed

        for file in testbed:
            use_testbed(str(file))
    if context.invoked_subcommand is None:
        require_display("Run `groundstation --help` to see what works without one.")
        from groundstation.ui.shell.application import Application

        application = Application()
        application.show_start_page()
        application.run()


def _adapt_to_windows() -> None:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.winmm.timeBeginPeriod(1)  # ms; else a wait, as for Python's lock, lasts up to 16
        for stream in (sys.stdout, sys.stderr):  # a pipe or a file would get a code page with no Δ or σ
            if isinstance(stream, io.TextIOWrapper) and not os.environ.get("PYTHONIOENCODING"):
                stream.reconfigure(encoding="utf-8")
        sys.argv[1:] = [
            str(Path(one).expanduser()) if one[:2] in ("~/", "~\\") else one for one in sys.argv[1:]
        ]


def main() -> None:
    _adapt_to_windows()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console cannot show every name
    try:
        # Typer would take any argument for a pattern: a note, a channel's `*`, or the file run[1].h5.
        app(prog_name="groundstation", windows_expand_args=False)
    except (UserError, OSError) as error:
        warn(f"Error: {error}")
        sys.exit(NoMap.EXIT_CODE if isinstance(error, NoMap) else 1)
    except MemoryError:
        warn("Error: There is not enough memory for this.")
        sys.exit(1)
    finally:
        zmq.Context.instance().destroy()  # waits for each socket's linger, so that last messages leave
