"""Keeps an HDF5 file from making us read another file, or more than it can hold."""

import math

import h5py
from h5py import h5l, h5z

from groundstation.errors import UserError

_MOST_COMPRESSION = 1100  # gzip's limit
_SMALL = 1 << 26  # bytes, which do no harm
# HDF5 looks for any other filter among the libraries on this machine, and loads them.
_FILTERS = {h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF}


def refuse_links(file: h5py.File) -> None:
    def is_odd(name: bytes, link: h5l.LinkInfo) -> bytes | None:
        return None if link.type == h5l.TYPE_HARD else name

    if found := file.id.links.visit(is_odd, info=True):
        link = found.decode(errors="replace")
        raise UserError(
            f"{file.filename} has a link at {link}. Links can lead to other files, and are refused."
        )


def check_dataset(dataset: h5py.Dataset, may_be_sparse: bool = False) -> h5py.Dataset:
    """A sparse one may have rows that were never written, and take no room."""
    if dataset.is_virtual or dataset.external:
        raise UserError(f"{dataset.file.filename} keeps {dataset.name} in another file, which is refused.")
    options = dataset.id.get_create_plist()
    if any(options.get_filter(number)[0] not in _FILTERS for number in range(options.get_nfilters())):
        raise UserError(f"{dataset.file.filename} packs {dataset.name} with a filter other than gzip or LZF.")
    shape = None
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _SMALL:
        shape = f"chunks {dataset.chunks}"
    elif dataset.nbytes > _SMALL and not may_be_sparse:
        room = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
        shape = f"shape {dataset.shape}" if dataset.nbytes > _MOST_COMPRESSION * room else None
    if shape:
        raise UserError(f"{dataset.file.filename} is damaged: {dataset.name} has the impossible {shape}.")
    return dataset
