"""Keeps an HDF5 file from making us read another file, or more than it can hold."""

import h5py

from groundstation.errors import UserError

_MOST_COMPRESSION = 1100  # gzip's limit
_SMALL = 1 << 26  # bytes, which do no harm


def refuse_links(file: h5py.File) -> None:
    if link := file.visititems_links(lambda name, link: None if type(link) is h5py.HardLink else name):
        raise UserError(
            f"{file.filename} has a link at {link}. Links can lead to other files, and are refused."
        )


def check_dataset(dataset: h5py.Dataset) -> h5py.Dataset:
    if dataset.is_virtual or dataset.external:
        raise UserError(f"{dataset.file.filename} keeps {dataset.name} in another file, which is refused.")
    if dataset.nbytes > _SMALL and dataset.nbytes > _MOST_COMPRESSION * dataset.file.id.get_filesize():
        raise UserError(
            f"{dataset.file.filename} is damaged: {dataset.name} has the impossible shape {dataset.shape}."
        )
    return dataset
