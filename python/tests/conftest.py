from pathlib import Path

import numpy as np
import pytest

import pno

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def sheet_law():
    return pno.train(ROOT / "data/sheet", progress=False)


@pytest.fixture(scope="session")
def solid_law():
    """A three-dimensional law with every kind of response, and fibres."""
    safetensors = pytest.importorskip("safetensors.numpy")
    units = {
        "length.linear": [0.5],
        "area.log": [0.2],
        "mixed.power": [0.1, 0.3, 0.4],
        "compressible.exp": [0.1, -1.0],
        "bulk.cube": [0.3],
        "volume.square": [1.5],
        "fibre-isochoric-tension.exp-square": [0.4, 0.5, 0.3, -0.5],
        "stretches.linear": [0.1, 1.5],
        "compressible-stretches.linear": [0.1, -1.0],
        "volume-power.linear": [0.2, 0.7],
        "length.dip": [0.1, 0.2],
        "fibre-isochoric-tension-dispersed.square": [0.3, -0.4, 0.2, 0.1],
    }
    arrays = {f"energy.{at:02}.{name}": np.array(values) for at, (name, values) in enumerate(units.items())}
    facts = {
        "pno_format": "3",
        "form": "energy",
        "dims": "3",
        "horizon": "1",
        "strain_scale": "0.1",
        "force_scale": "1",
    }
    path = ROOT / "target/solid-law.safetensors"
    path.parent.mkdir(exist_ok=True)
    safetensors.save_file(arrays, path, facts)
    return pno.Model.load(path)
