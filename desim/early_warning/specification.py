"""The specification of an early-warning logit: its outcome, its regressors and its periods."""

from dataclasses import dataclass

from desim.kernel.formatting import format_list


@dataclass(frozen=True)
class Specification:
    """The checked arguments of `fit_early_warning`, which explains each."""

    growth: list[str]
    rates: list[str]
    crisis: str | None
    output: str | None
    fall: float
    onsets: bool
    lags: int
    deflators: dict[str, str]
    """The column by which each deflated column is divided."""
    exclude: list[str]
    year: int
    start: int | str | None

    @property
    def levels(self) -> list[str]:
        """The columns whose log growth is taken."""
        return list(dict.fromkeys([*self.growth, self.output] if self.output else self.growth))

    @property
    def columns(self) -> list[str]:
        """All the columns of numbers that a panel must have."""
        names = [*self.levels, *self.rates, *self.deflators.values()]
        return list(dict.fromkeys([*names, self.crisis] if self.crisis else names))

    def describe_columns(self) -> str:
        """Say how each column is read, as in "'loans' as levels and 'crisis' as crises"."""
        readings = []
        for name in self.levels:
            deflated = f" deflated by {self.deflators[name]!r}" if name in self.deflators else ""
            readings.append(f"{name!r} as levels{deflated}")
        readings += [f"{name!r} as rates" for name in self.rates]
        if self.crisis:
            readings.append(f"{self.crisis!r} as crises")
        return format_list(readings)
