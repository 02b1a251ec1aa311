"""The models, one folder each, and the central bank that they share."""

from importlib import import_module

from desim.kernel.errors import unknown
from desim.kernel.model import Model

NAMES = ("accelerator", "staggered", "regions", "interbank", "macroprudential", "exposures")


def find(name: str) -> Model:
    """The built-in model of this name, which is imported only now."""
    if not isinstance(name, str) or name not in NAMES:
        raise unknown("model", name, NAMES)
    model: Model = import_module(f"{__name__}.{name}").MODEL
    return model
