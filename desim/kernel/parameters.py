"""Declaring a model's parameters. Validation, `desim models` and the docs read the declarations."""

import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from desim.kernel.errors import InputError, unknown
from desim.kernel.former_names import HasFormerNames

_SWITCH_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Declaration:
    """One parameter: its default, its meaning, and the values that it may take."""

    default: Any
    meaning: str
    symbol: str = ""
    low: float | None = None
    above: float | None = None
    """A lower bound that the value must exceed, where `low` is one that it may equal."""
    high: float | None = None
    choices: tuple[str, ...] = ()
    fixed: bool = False
    """Whether the parameter keeps its value for the whole run."""
    form: str = ""
    """What `reader` accepts, for a value that is no plain number, switch or word."""
    reader: Callable[[Any], Any] | None = None
    may_be_redeclared: bool = False
    """Whether a user's rule may take its name for a parameter of the rule's own."""

    @property
    def range(self) -> str:
        """The values that it may take, in words."""
        if self.form or self.choices:
            return self.form or " or ".join(self.choices)
        if isinstance(self.default, bool):
            return "on or off"
        if isinstance(self.default, str):
            return "text"
        words = ["a whole number" if isinstance(self.default, int) else "a number"]
        if self.low is not None:
            words.append(f"from {self.low:,.10g}")
        if self.above is not None:
            words.append(f"above {self.above:,.10g}")
        if self.high is not None:
            if self.above is not None:
                words.append("and")
            words.append("up to" if self.low is None else "to")
            words.append(f"{self.high:,.10g}")
        return " ".join(words)

    def read(self, name: str, value: Any) -> Any:
        """`value`, which may be text from the command line, in its proper type and range."""
        try:
            return self._convert(_from_numpy(value))
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            raise InputError(f"{name} must be {self.range}, not {reprlib.repr(value)}") from None

    def _convert(self, value: Any) -> Any:
        """Raises a `ValueError` or the like if the value does not fit. `read` words the message."""
        if self.reader:
            return self.reader(value)
        if isinstance(self.default, bool):
            return _SWITCH_WORDS[str(value).strip().lower()]
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise ValueError
            return value
        if getattr(value, "ndim", 0):  # an array
            raise ValueError
        number = float(value)
        if (
            isinstance(value, bool)
            or not math.isfinite(number)
            or (isinstance(self.default, int) and not number.is_integer())
            or (self.low is not None and number < self.low)
            or (self.above is not None and number <= self.above)
            or (self.high is not None and number > self.high)
        ):
            raise ValueError
        return int(number) if isinstance(self.default, int) else number


def _from_numpy(value: Any) -> Any:
    """One of NumPy's strings or numbers as Python's own type. Anything else stays as it is."""
    return value.item() if getattr(value, "shape", None) == () else value


def parameter(default: Any, meaning: str, symbol: str = "", **limits: Any) -> Any:
    """Declare a field of a `Parameters` dataclass. Its type is that of its default.

    The limits are `low`, `above`, `high`, `choices` and `fixed`.
    """
    default = _from_numpy(default)
    declaration = Declaration(default, meaning, symbol, **limits)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


class Size(NamedTuple):
    """Roughly how large an economy is, at the least."""

    agents: float = 0
    events: float = 0
    """The events of one period."""
    cells: float = 0
    """The cells of its tables of links and draws."""


def window(default: int) -> Any:
    """Declare a model's `window`: how long a contagion loss counts as a cause of a default."""
    meaning = "periods over which contagion losses count towards a default"
    return parameter(default, meaning, low=1, high=1000, fixed=True)


@dataclass
class Parameters(HasFormerNames):
    """The base of every model's parameters."""

    _former_method_names: ClassVar = {
        "doubts": "warnings",
        "doubts_of_change": "warnings_about_change",
    }

    window: int = window(1)

    @classmethod
    def declared(cls) -> dict[str, Declaration]:
        """Every parameter: a model's own first, then those that it shares with others."""
        found: dict[str, Any] = {}
        for field in dataclasses.fields(cls):
            found[field.name] = field.metadata.get("declaration")
        for name in getattr(cls, "__annotations__", ()):
            is_class_variable = name in cls.__dataclass_fields__ and name not in found
            if not (found.get(name) or is_class_variable):
                raise InputError(
                    f"{cls.__name__}.{name} is not declared. Put @dataclass on the class, and "
                    f'write {name}: float = desim.parameter(1.0, "its meaning")'
                )
        order = [name for base in cls.__mro__ for name in getattr(base, "__annotations__", ())]
        return {name: found[name] for name in [*order, *found] if name in found}

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        """A value for the parameter `name`, converted and checked by its declaration."""
        declared = cls.declared()
        if not isinstance(name, str) or name not in declared:
            raise unknown("parameter", name, declared, "`desim models MODEL` lists them.")
        return declared[name].read(name, value)

    @classmethod
    def build(cls, settings: Mapping[str, Any]) -> Self:
        """Parameters with these values, each checked, and with the defaults for the rest."""
        built = cls(**{name: cls.read(name, value) for name, value in settings.items()})
        built.check()
        return built

    def check(self) -> None:
        """Raise `InputError` if values that are each in range do not go together."""

    def shared_losses(self) -> tuple[str, ...]:
        """The kinds of event whose losses count towards no toll, since no rescue undoes them."""
        return ()

    def size(self, periods: int) -> Size:
        """The economy's size after so many periods, by which a run that cannot fit is refused."""
        return Size()

    def warnings(self, periods: int) -> list[str]:
        """A sentence for each setting that will have no effect in a run of so many periods."""
        return []

    def warnings_about_change(self, name: str, at: int, periods: int) -> list[str]:
        """A sentence for each way in which changing `name` in the period `at` has no effect."""
        return []

    def note_change(self, name: str, at: int) -> None:
        """Update any other parameter that must follow a change of `name` in the period `at`."""
