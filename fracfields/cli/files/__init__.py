"""Reading users' data files, and writing simulated fields so that they can be read back."""

from fracfields.cli.files.data import KINDS, Data
from fracfields.cli.files.read import read_data

__all__ = ["KINDS", "Data", "read_data"]
