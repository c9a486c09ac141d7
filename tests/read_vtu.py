"""Read `pno solve`'s ParaView output with meshio, a reader that is not ours: python tests/read_vtu.py PNO"""

import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

RELEASE = Path(__file__).resolve().parent / "fixtures/release-1"

with tempfile.TemporaryDirectory() as scratch:
    outputs = ["--out", f"{scratch}/u.npy", "--out", f"{scratch}/fields.vtu"]
    subprocess.run([sys.argv[1], "solve", RELEASE / "run", RELEASE / "data", *outputs], check=True)
    mesh, u = meshio.read(f"{scratch}/fields_1.vtu"), np.load(f"{scratch}/u.npy")

fields = mesh.point_data
assert np.array_equal(mesh.points[:, :2], np.load(RELEASE / "data/coords.npy"))
assert np.array_equal(fields["displacement"][:, :2], u[1])
assert mesh.cells_dict["quad"].shape == (25, 4)
assert [fields[name].shape[1] for name in ("force", "dilatation", "stress")] == [3, 1, 9]
stress = fields["stress"].reshape(-1, 3, 3)
assert np.abs(stress).max() > 0 and np.allclose(stress, stress.transpose(0, 2, 1))
print("meshio reads the .vtu as written")
