"""How firms and banks choose a target leverage ℓ, and learn from their profits."""

from collections.abc import Callable, Sequence
from math import exp

from desim.kernel.summation import add_up
from desim.models.macroprudential.parameters import Parameters


class Learner:
    def __init__(self, grid: Sequence[float], start: float, rule: Parameters) -> None:
        self.grid, self.rule = grid, rule
        self.position = int(start * len(grid))
        self._scores, self._fade = [0.0] * len(grid), 1.0
        """A score is its entry times the common factor, so that fading them all is one product."""

    @property
    def scores(self) -> list[float]:
        return [self._fade * entry for entry in self._scores]

    def choose(self, admissible: Callable[[float], bool], explore: float, pick: float) -> float:
        """Step 2: the last ℓ or a neighbour, by their scores or now and then at random.

        `explore` and `pick` are uniform draws.
        """
        grid, here, rule = self.grid, self.position, self.rule
        if not admissible(grid[here]):
            nearest = _BY_DISTANCE[here]
            self.position = next((i for i in nearest if admissible(grid[i])), 0)
            return grid[self.position]
        options = [here]
        if here > 0 and admissible(grid[here - 1]):
            options.append(here - 1)
        if here + 1 < len(grid) and admissible(grid[here + 1]):
            options.append(here + 1)
        if explore < rule.exploration:
            self.position = options[int(pick * len(options))]
        else:
            self.position = options[weighted_choice(self.weights(options), pick)]
        return grid[self.position]

    def weights(self, options: list[int]) -> list[float]:
        """exp(X), where X = sign(q)(|q|/c)^ν."""
        scale, power, appeals = self.rule.score_scale / self._fade, self.rule.score_exponent, []
        for option in options:
            score = self._scores[option] / scale
            appeals.append(score**power if score >= 0 else -((-score) ** power))
        top = max(appeals)  # taken out, so that exp cannot overflow
        return [exp(appeal - top) for appeal in appeals]

    def learn(self, profit: float) -> None:
        """Step 6: all scores fade by ξ, and that of the ℓ just used moves towards the profit."""
        self._fade *= 1 - self.rule.forgetting
        if self._fade < 1e-50:
            self._scores, self._fade = self.scores, 1.0
        entry = self._scores[self.position]
        self._scores[self.position] += self.rule.learning_rate * (profit / self._fade - entry)


def weighted_choice(weights: list[float], pick: float) -> int:
    left = pick * add_up(weights)
    for index, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return index
    return len(weights) - 1


def retained(profit: float, rule: Parameters) -> float:
    """The equity rule: the share τ of a gain is paid out, and a loss is borne in full."""
    return (1 - rule.payout) * profit if profit > 0 else profit


POINTS = 19
FIRM_GRID = tuple(1 + step / 2 for step in range(POINTS))
BANK_GRID = tuple(10.0 + 5 * step for step in range(POINTS))

_BY_DISTANCE = [
    sorted(set(range(POINTS)) - {here}, key=lambda other: (abs(other - here), other))
    for here in range(POINTS)
]
