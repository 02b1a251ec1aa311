"""What the pages of a run and of a sweep both have."""

import json
from importlib import resources

from desim import models
from desim.kernel.formatting import counted
from desim.log.manifest import ScenarioRecord


def asset(name: str) -> str:
    return (resources.files(__package__) / "explorer" / name).read_text("utf-8")


def settings(recipe: ScenarioRecord) -> list[str]:
    """The parameters that differ from their defaults. A user's own model's are all given."""
    built_in = recipe.model in models.NAMES
    declared = models.find(recipe.model).parameters.declared() if built_in else {}
    found = []
    for name, value in recipe.parameters.items():
        if name not in declared or value != json.loads(json.dumps(declared[name].default)):
            found.append(
                f"{name}: {counted(len(value), 'row')}"
                if isinstance(value, list)
                else f"{name} = {value}"
            )
    return found
