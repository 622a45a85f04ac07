"""A hyperplane without its data: applied to new rows, saved and loaded."""

from planefit.results.storage.document import load, save
from planefit.results.storage.model import Model

__all__ = ["Model", "load", "save"]
