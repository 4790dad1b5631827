"""Restores lost text in old documents.

>>> import suppleo
>>> suppleo.Model().restore("anno m[.5.]imo centesimo")[0].candidates[0].text
'illes'
"""

from ._attributor import Attributor
from ._library import SuppleoError, library
from ._model import Model
from ._restorations import Restorations
from ._results import Adaptation, Candidate, Finding, Gain, Lacuna, Metrics, Parallel, Secure

__all__ = [
    "BUNDLED_MODEL",
    "Adaptation",
    "Attributor",
    "Candidate",
    "Finding",
    "Gain",
    "Lacuna",
    "Metrics",
    "Model",
    "Parallel",
    "Restorations",
    "Secure",
    "SuppleoError",
]
__version__: str = library.suppleo_version().decode()
BUNDLED_MODEL: str = library.suppleo_bundled_model().decode()
