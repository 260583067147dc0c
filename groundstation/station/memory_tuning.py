"""Sets the station's process up for large batches that come and go many times a second."""

import ctypes
import gc
import platform

_YOUNG = 10_000  # objects between collections, which is more than the decoder makes at once
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for them
_KEPT = 64 << 20  # bytes of freed memory


def tune_memory() -> None:
    gc.freeze()  # so that a collection has little to look through, and never holds up an abort
    gc.set_threshold(_YOUNG)
    if platform.libc_ver()[0] == "glibc":  # which would give each batch's pages back, and fault them in again
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, _KEPT)
        mallopt(_MMAP_THRESHOLD, _KEPT // 2)
