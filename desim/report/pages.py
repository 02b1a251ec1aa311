"""Building HTML: every page is a Jinja template in `templates/`, filled in by `render`.

Jinja escapes whatever it is given, so a user's text stays text. Only figures from
`style.inline_svg`, and what `render` itself returns, go into a page as markup.
"""

import json
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from desim import models
from desim.kernel.formatting import counted, format_amount
from desim.log.line_files import storable
from desim.log.manifest import ScenarioRecord


def render(template: str, /, **values: Any) -> Markup:
    """Fill in a template. A name that the template uses and `values` lacks is an error."""
    return Markup(storable(_environment().get_template(template).render(values)))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("desim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(counted=counted, format_amount=format_amount, script=_script)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _script(name: str) -> Markup:
    """The source of one of the explorer's JavaScript files."""
    return Markup((resources.files(__package__) / "explorer" / f"{name}.js").read_text("utf-8"))


def changed_parameters(scenario: ScenarioRecord) -> dict[str, str]:
    """A phrase such as `markup = 0.02` for each parameter that is not at its default.

    The defaults of a user's own model are unknown here, so all of its parameters are listed.
    """
    defaults = {}
    if scenario.model in models.NAMES:
        for name, declared in models.find(scenario.model).parameters.declared().items():
            defaults[name] = json.loads(json.dumps(declared.default))  # as a folder stores it
    phrases = {}
    for name, value in scenario.parameters.items():
        if name in defaults and value == defaults[name]:
            continue
        if isinstance(value, list):
            phrases[name] = f"{name}: {counted(len(value), 'row')}"
        else:
            phrases[name] = f"{name} = {value}"
    return phrases
