"""Old names of renamed methods and attributes, which users' subclasses may still rely on."""

from typing import Any, ClassVar


class HasFormerNames:
    """Makes each old name of a method a second name for that method.

    A subclass may call or override the method under either name, and both names then agree.
    """

    _former_method_names: ClassVar[dict[str, str]] = {}
    """From each old name to the present one. A class lists only its own methods."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for base in cls.__mro__:
            for old, new in vars(base).get("_former_method_names", {}).items():
                # The nearest class to define either name may be a mixin, which knows only one.
                nearest = next(vars(x) for x in cls.__mro__ if old in vars(x) or new in vars(x))
                if old not in nearest:
                    setattr(cls, old, nearest[new])
                elif new not in nearest:
                    setattr(cls, new, nearest[old])


def former_attribute(present_name: str) -> Any:
    """A property that reads and writes another attribute: `luck = former_attribute("streams")`."""

    def read(owner: object) -> Any:
        return getattr(owner, present_name)

    def write(owner: object, value: Any) -> None:
        setattr(owner, present_name, value)

    return property(read, write)
