"""Finds fonts for text in any script: Matplotlib's own DejaVu Sans, and then those installed."""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FAMILY = "DejaVu Sans"
FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
REGULAR = FOLDER / "DejaVuSans.ttf"


def fallbacks_for(text: str) -> tuple[list[font_manager.FontEntry], set[str]]:
    """The fonts that `text` needs besides the usual one, and the letters that none has."""
    missing = {
        letter for letter in text if letter.isprintable() and ord(letter) not in _letters(str(REGULAR))
    }
    found = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda one: one.fname) if missing else ():
        is_plain = font.style == "normal" and font.weight in (400, "normal", "regular")
        if missing and is_plain and FOLDER not in Path(font.fname).parents:
            held = {letter for letter in missing if ord(letter) in _letters(font.fname)}
            if held:
                found.append(font)
            missing -= held
    return found, missing


def families_for(text: str) -> list[str]:
    return [FAMILY, *(font.name for font in fallbacks_for(text)[0])]


@cache
def _letters(file: str) -> frozenset[int]:
    try:
        font = FT2Font(file)
        return frozenset(font.get_charmap() if font.scalable else ())
    except (OSError, RuntimeError):  # an installed font that cannot be read offers no letters
        return frozenset()
