"""A hyperplane without its data: applied to new rows, saved and loaded."""

from planefit.storage.document import load, save
from planefit.storage.model import Model

__all__ = ["Model", "load", "save"]
