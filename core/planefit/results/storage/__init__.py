"""A hyperplane without its data: applied to new rows, saved and loaded."""

from planefit.results.storage.document import load, save
from planefit.results.storage.model import Model
from planefit.results.storage.separation import SeparationModel

__all__ = ["Model", "SeparationModel", "load", "save"]
