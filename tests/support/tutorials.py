"""Follows a tutorial as it is printed: saves its files, runs its commands, and checks what it says is seen.

With GROUNDSTATION_TEST_PICTURES set, it also saves the tutorial's pictures in that folder.
"""

import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from groundstation.cli.main import app
from support.product import ROOT, succeed
from support.windows import dialog, press

ROS = "### With ROS 2"


@dataclass
class Command:
    line: str
    output: str  # lines of it, in which … stands for anything
    is_for_ros: bool
    is_done: bool = False


class Reader:
    """With a `bag`, what is printed for ROS 2 takes the place of the rest."""

    def __init__(self, page, spawn, shown, bag=None):
        self.text = (ROOT / "docs/tutorials" / page).read_text("utf-8")
        self._spawn, self._shown, self._bag = spawn, shown, bag
        self.commands, self.files, self.ports = [], {}, {}
        for section in re.split(r"^(?=##+ )", self.text, flags=re.MULTILINE):
            if bag or not section.startswith(ROS):
                self._read(section)

    def _read(self, section):
        for language, block in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "sh":
                self.commands += [Command(line, "", section.startswith(ROS)) for line in block.splitlines()]
            elif language == "text":
                self.commands[-1].output = block
            else:
                self.files[block.splitlines()[0].removeprefix("# ")] = block

    @property
    def skipped(self):
        return [one.line for one in self.commands if not one.is_done and one.is_for_ros == bool(self._bag)]

    def says(self, phrase):
        assert phrase in " ".join(self.text.split())
        return phrase

    def save(self, name):
        Path(name).write_text(self._moved(self.files[name]), "utf-8")

    def take(self, words):
        """The command that has these words, and its arguments."""
        found = [one for one in self.commands if words in one.line]
        (command,) = [one for one in found if one.is_for_ros] or found
        command.is_done = True
        return command, [str(self._bag) if one == "YOUR_BAG" else one for one in shlex.split(command.line)]

    def run(self, words):
        command, (program, *arguments) = self.take(words)
        if program == "mkdir":
            return Path(*arguments).mkdir()
        if program == "./run":
            output = succeed(*arguments)
        else:
            assert program == ".venv/bin/python"
            output = succeed(ROOT / arguments[0], *arguments[1:], program=[sys.executable])
        lines = [" ".join(line.split()) for line in output.splitlines()]
        for line in self._moved(command.output).splitlines():
            pattern = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
            assert any(re.fullmatch(pattern, one) for one in lines), f"{line!r} is not in:\n{output}"
        return output

    def start(self, words, *more):
        """A script in a second terminal. Gives the first line that it prints."""
        _, (program, script, *arguments) = self.take(words)
        assert program == ".venv/bin/python"
        process = self._spawn(ROOT / script, *arguments, *more, program=[sys.executable])
        line = process.stdout.readline()
        assert line, process.stderr.read()
        return line

    def open(self, words):
        """The window of a command, which runs in this process so that its widgets can be handled."""
        _, (program, *arguments) = self.take(words)
        assert program == "./run"
        app(arguments, standalone_mode=False)
        (window,) = self._shown[-1].windows
        window.picture()
        return window

    def stop(self, window):
        window.close()
        press(dialog(window), self.says("Stop the station"))
        self._shown[-1].await_stations()

    def picture(self, name, window, part=None):
        self.says(f"]({name}.png)")
        if folder := os.environ.get("GROUNDSTATION_TEST_PICTURES"):
            whole = window.picture()
            assert (part.grab() if part else whole).save(f"{folder}/{name}.png")

    def _moved(self, text):
        for printed, free in self.ports.items():
            text = text.replace(f":{printed}", f":{free}")
        return text
