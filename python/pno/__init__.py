"""Learn a material's constitutive law from displacement fields, and solve new problems with it."""

from ._data import Split
from ._model import Model, Solution, TrustWarning
from ._training import train

__all__ = ["Model", "Solution", "Split", "TrustWarning", "train"]
