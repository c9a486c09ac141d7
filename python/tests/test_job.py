import numpy as np
import pytest

import pno

BAR = """law = { form = "neo-hookean", shear = 1, bulk = 1e5 }
body = { box = [4, 1], thickness = 2, spacing = 0.25 }
hold = [{ where = "left", u = { x = 0 } }, { where = "bottom", u = { y = 0 } }, { where = "right", u = { x = 4 } }]
run = { steps = 2 }
"""


def test_a_job_gives_its_history_and_writes_its_folder(tmp_path):
    (tmp_path / "bar.toml").write_text(BAR)
    history = pno.run(tmp_path / "bar.toml", tmp_path / "out")
    stretch = np.array([1.5, 2])
    np.testing.assert_allclose(history["right_x"], 2 * (stretch - stretch**-2), rtol=5e-3)
    assert (tmp_path / "out/report.html").exists()
    with pytest.raises(Exception, match="already holds"):
        pno.run(tmp_path / "bar.toml", tmp_path / "out")
