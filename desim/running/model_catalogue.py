"""The models and their parameters, as tables."""

from typing import TYPE_CHECKING, Any

from desim import models

if TYPE_CHECKING:
    import pandas as pd


def catalogue(model: str | None = None) -> list[dict[str, Any]]:
    if model is None:
        found = map(models.find, models.NAMES)
        return [{"model": x.name, "periods": x.periods, "summary": x.summary} for x in found]
    return [
        {
            "parameter": name,
            "symbol": each.symbol,
            "default": ("an example" if each.default else "")
            if isinstance(each.default, tuple)
            else each.default,
            "meaning": each.meaning,
            "range": each.range,
            "fixed": each.fixed,
        }
        for name, each in models.find(model).parameters.declared().items()
    ]


def describe(model: str | None = None) -> "pd.DataFrame":
    """The models, or one model's parameters. A `fixed` one cannot change during a run."""
    import pandas as pd

    return pd.DataFrame(catalogue(model))
