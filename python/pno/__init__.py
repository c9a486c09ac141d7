"""Learn a material's constitutive law from displacement fields, and solve new problems with it."""

from ._curves import Curves
from ._data import Split
from ._job import run
from ._model import Model, Solution, TrustWarning
from ._training import train

__all__ = ["Curves", "Model", "Solution", "Split", "TrustWarning", "run", "train"]
