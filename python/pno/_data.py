"""Splits and specimens."""

import json
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _pno

Array = NDArray[np.float64]
Path = str | os.PathLike[str]


def pack(values: ArrayLike) -> bytes:
    if np.iscomplexobj(values):
        raise ValueError("an array is complex; give real numbers")
    return np.asarray(values, np.float64).tobytes()


def unpack(values: bytearray, shape: Sequence[int]) -> Array:
    return np.frombuffer(values, np.float64).reshape(shape)


class Split:
    """Displacement fields on one set of nodes. With `cells` it is a specimen. docs/data.md describes each array."""

    def __init__(
        self,
        coords: ArrayLike,
        u: ArrayLike,
        b: ArrayLike | None = None,
        *,
        cells: ArrayLike | None = None,
        grips: ArrayLike | None = None,
        grip_forces: ArrayLike | None = None,
        fixed: ArrayLike | None = None,
        tractions: ArrayLike | None = None,
        points: ArrayLike | None = None,
        measured: ArrayLike | None = None,
        thickness: float | None = None,
        volume: ArrayLike | None = None,
        interior: ArrayLike | None = None,
        boundary: str | None = None,
        period: Sequence[float] | None = None,
    ) -> None:
        field = np.shape(coords)
        if len(field) != 2:
            raise ValueError(f"`coords` has shape {field}; it must be [nodes, dims]")
        grip_count = 0 if grips is None else np.size(grips) // max(1, np.size(coords))
        # Each array, and the shape of its last axes. Any axis before those counts samples, cells or grips.
        given = {
            "coords": (coords, field),
            "u": (u, field),
            "b": (b, field),
            "cells": (cells, (field[1] + 1,)),
            "grips": (grips, field),
            "grip_forces": (grip_forces, (grip_count,)),
            "fixed": (fixed, field),
            "tractions": (tractions, field),
            "points": (points, field[1:]),
            "measured": (measured, field if points is None else np.shape(points)),
            "volume": (volume, field[:1]),
            "interior": (interior, field[:1]),
        }
        arrays = {}
        for name, (values, last) in given.items():
            if values is None:
                continue
            if np.shape(values)[-len(last) :] != last or np.ndim(values) > len(last) + 1:
                raise ValueError(f"`{name}` has shape {np.shape(values)}; it must end in {last}")
            arrays[name] = pack(values)
        declared = {"boundary": boundary, "period": period, "thickness": thickness}
        self._native = _pno.Split(field[1], arrays, to_json(declared))

    @classmethod
    def read(cls, path: Path) -> "Split":
        """From a folder of .npy files, an .npz, a .mat or an HDF5 file."""
        split = cls.__new__(cls)
        split._native = _pno.Split.read(path)
        return split

    def write(self, folder: Path) -> None:
        self._native.write(folder)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Samples, nodes and dimensions."""
        return self._native.shape()

    @property
    def coords(self) -> Array:
        return unpack(self._native.coords(), self.shape[1:])

    @property
    def u(self) -> Array:
        return unpack(self._native.displacement(), self.shape)


def to_json(options: object) -> str:
    return json.dumps(options, default=lambda value: np.asarray(value).tolist(), allow_nan=False)


def as_split(data: Split | Path) -> Split:
    return data if isinstance(data, Split) else Split.read(data)
