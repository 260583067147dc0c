"""Leaves brahe out where glibc is too old for its wheels, which no marker in pyproject.toml can say.

pip would otherwise try to compile it, and the whole install would fail for want of Rust.
"""

import platform
import sys

from setuptools import Distribution, setup

OLDEST_GLIBC = (2, 35)


def is_too_old_for_brahe() -> bool:
    library, version = platform.libc_ver()
    is_recent = library == "glibc" and tuple(map(int, version.split(".")[:2])) >= OLDEST_GLIBC
    return sys.platform == "linux" and not is_recent


class ForThisMachine(Distribution):
    def parse_config_files(self, *arguments, **options) -> None:
        super().parse_config_files(*arguments, **options)
        if is_too_old_for_brahe():
            kept = [one for one in self.install_requires if not one.startswith("brahe")]
            self.install_requires = self.metadata.install_requires = kept


setup(distclass=ForThisMachine)
