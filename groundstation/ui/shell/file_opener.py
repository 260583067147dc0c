"""Opens whatever the user gives: a recording is replayed, several are compared, and logs are imported."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

import msgspec
from PySide6.QtWidgets import QWidget

from groundstation.archive.journal import journal_path
from groundstation.archive.reader import Recording
from groundstation.column_mapping.excerpt import Description
from groundstation.errors import NoMap, UserError
from groundstation.files import folders
from groundstation.station import discovery
from groundstation.ui.common.jobs import Waiting
from groundstation.ui.common.theme import Theme, preferences
from groundstation.ui.common.widgets import ask, choose_files, choose_folder, inform
from groundstation.ui.model.layout_file import Layout, load_layout, review_layout
from groundstation.ui.review.browser import Browser
from groundstation.ui.review.comparison import Comparison
from groundstation.ui.review.map_editor import MapEditor
from groundstation.ui.review.page import FileDrops, Page
from groundstation.ui.shell.window import SessionWindow

_RECENT = 12
_GUESSES = 3  # that the notice of an import repeats
_LOGS = "All files (*);;Recordings (*.h5)"


class Host(Protocol):
    theme: Theme

    def show_recording(self, recording: Recording, layout: Layout) -> SessionWindow: ...

    def show_station(self, endpoint: str, layout: Layout) -> SessionWindow: ...


def recent_files() -> list[Path]:
    saved = preferences().value("recent", [], list)
    return [path for path in map(Path, saved if isinstance(saved, list) else []) if path.is_file()]


def remember(path: Path) -> None:
    known = dict.fromkeys([path.absolute(), *recent_files()])
    preferences().setValue("recent", [str(one) for one in known][:_RECENT])


class Opener:
    def __init__(self, host: Host) -> None:
        self._host = host
        self.pages: list[Page] = []

    def accept_drops(self, window: QWidget) -> None:
        FileDrops(window).dropped.connect(partial(self.open, window))

    def choose(self, parent: QWidget) -> None:
        title = "Open recordings, or import the logs of one run"
        choose_files(parent, title, folders.recordings_folder(), _LOGS, partial(self.open, parent))

    def choose_folder(self, parent: QWidget) -> None:
        title = "Open a bag, the logs of one run, or a folder of recordings"
        choose_folder(parent, title, folders.recordings_folder(), lambda one: self.open(parent, [Path(one)]))

    def choose_and_map(self, parent: QWidget) -> None:
        choose_files(
            parent,
            "Choose the logs of one run",
            folders.recordings_folder(),
            _LOGS,
            partial(self.edit_map, parent),
        )

    def open(self, parent: QWidget, paths: Sequence[Path]) -> None:
        paths = [path.with_name(path.name.removesuffix(".journal")).absolute() for path in paths]
        recordings = [path for path in paths if path.suffix.casefold() in (".h5", ".hdf5")]
        if len(paths) == 1 and paths[0].is_dir() and any(paths[0].glob("*.h5")):
            self.browse(paths[0])
        elif not recordings:
            self._import(parent, paths, [], partial(self._import_failed, parent, paths))
        elif len(recordings) < len(paths):
            inform(
                parent, "groundstation", "Some of these are recordings, and others are logs. Open them apart."
            )
        elif len(paths) > 1:
            self.compare(paths)
        else:
            self.replay(parent, paths)

    def replay(self, parent: QWidget, paths: Sequence[Path]) -> None:
        """Each in its own window. One that is still being recorded is shown live."""
        for path in paths:
            if endpoint := discovery.recorder_of(path):
                self._host.show_station(endpoint, load_layout("live"))
            elif journal_path(path).exists():
                Waiting(
                    parent, f"Recovering {path.name}", ["recover", path], partial(self._show, parent, path)
                )
            else:
                self._show(parent, path)

    def compare(self, paths: Sequence[Path]) -> Comparison:
        page = Comparison(self._host.theme, paths)
        page.open_wanted.connect(partial(self.replay, page))
        self._keep(page)
        return page

    def browse(self, folder: Path | None = None) -> Browser:
        last = Path(str(preferences().value("browsed", folders.recordings_folder())))
        page = Browser(folder or (last if last.is_dir() else folders.recordings_folder()))
        page.open_wanted.connect(partial(self.replay, page))
        page.compare_wanted.connect(self.compare)
        self.accept_drops(page)
        self._keep(page)
        return page

    def edit_map(self, parent: QWidget, paths: Sequence[Path]) -> None:
        def run(editor: MapEditor, layout: Path) -> None:
            self._import(
                editor, paths, [f"--map={layout}"], lambda message, _: editor.refuse(message), editor.accept
            )

        def edit(output: str) -> None:
            MapEditor(parent, msgspec.json.decode(output, type=Description), run).show()

        Waiting(parent, f"Reading {paths[0].name}", ["import", "--columns", *paths], edit)

    def _keep(self, page: Page) -> None:
        self.pages.append(page)
        page.destroyed.connect(lambda: self.pages.remove(page))
        page.show()

    def _show(self, parent: QWidget, path: Path, notice: str = "", logs: Sequence[Path] = ()) -> None:
        try:
            recording = Recording(path)
            window = self._host.show_recording(recording, review_layout(recording.history))
        except UserError as error:
            inform(parent, "groundstation", str(error))
            return
        if notice:
            window.notice.mention(notice)
        if logs:
            window.notice.propose("Change the map…", partial(self.edit_map, window, logs))

    def _import(
        self,
        parent: QWidget,
        paths: Sequence[Path],
        options: Sequence[str],
        otherwise: Callable[[str, int], object],
        first: Callable[[], object] = lambda: None,
    ) -> None:
        def show(output: str) -> None:
            *notes, last = output.splitlines()
            first()
            path = Path(last.removeprefix("Wrote "))
            guesses = [f"{note}." for note in notes if note.startswith("Guessed")]
            troubles = [f"{note}." for note in notes if "cut off" in note or "damaged" in note]
            remarks = "Events lists all that was read and left out."
            said = [*troubles[:1], *guesses[:_GUESSES], remarks if notes else "Nothing was left out."]
            self._show(parent, path, " ".join([f"Imported as {path}.", *said]), paths if guesses else ())

        Waiting(parent, f"Importing {paths[0].name}", ["import", *options, *paths], show, otherwise)

    def _import_failed(self, parent: QWidget, paths: Sequence[Path], message: str, code: int) -> None:
        edit = partial(self.edit_map, parent, paths)
        if code == NoMap.EXIT_CODE:
            edit()
        else:
            ask(parent, "Cannot import", message, {"Map the columns myself…": edit}, "Close")
