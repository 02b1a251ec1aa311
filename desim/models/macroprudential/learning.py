"""How firms and banks choose a target leverage ℓ from a grid, and learn from their profits."""

from collections.abc import Callable, Sequence

from desim.kernel.former_names import former_attribute
from desim.kernel.rules import RuleBook, rules_of_module
from desim.models.macroprudential.parameters import Parameters

GRID_SIZE = 19
FIRM_GRID = tuple(1 + step / 2 for step in range(GRID_SIZE))
"""The target leverages that a firm can choose: 1, 1.5, ..., 10."""
BANK_GRID = tuple(10.0 + 5 * step for step in range(GRID_SIZE))
"""The target leverages that a bank can choose: 10, 15, ..., 100."""


class Learner:
    """One agent's position on a grid of target leverages, and its score for each of them."""

    rule = former_attribute("params")

    def __init__(
        self, grid: Sequence[float], start: float, params: Parameters, rules: RuleBook | None = None
    ) -> None:
        """`start` is a uniform draw, which sets the first position.

        `rules` are the rules in force. Without them, the learner follows the model's own.
        """
        self.grid = grid
        self.params = params
        self.rules = rules or RuleBook(rules_of_module("desim.models.macroprudential.rules"))
        self.position = int(start * len(grid))
        self._scores: dict[int, float] = {}
        """The scores of the positions that the agent has tried. Any other has a score of 0."""

    @property
    def scores(self) -> list[float]:
        """The score of each position on the grid."""
        return [self._scores.get(position, 0.0) for position in range(len(self.grid))]

    def choose(self, admissible: Callable[[float], bool], explore: float, pick: float) -> float:
        """Step 2: move to this quarter's target leverage, and return it.

        The agent stays or moves one step, by its scores. Now and then it moves at random instead.
        `explore` and `pick` are uniform draws.
        """
        if not admissible(self.grid[self.position]):
            self.position = self._nearest(admissible)
        elif self.rules.explores(explore, self.params):
            options = self._open_to_exploration(admissible)
            self.position = options[int(pick * len(options))]
        else:
            options = self._within_one_step(admissible)
            self.position = options[weighted_choice(self.weights(options), pick)]
        return self.grid[self.position]

    def weights(self, options: list[int]) -> list[float]:
        """The relative probability of choosing each of some positions on the grid."""
        strength, choice_weight, params = self.rules.strength, self.rules.choice_weight, self.params
        strengths = [strength(self._scores.get(option, 0.0), params) for option in options]
        greatest = max(strengths)
        return [choice_weight(each, greatest, params) for each in strengths]

    def learn(self, profit: float) -> None:
        """Step 6: every score fades, and that of the target just used moves towards the profit."""
        scores, used = self._scores, self.position
        remembered = self.rules.share_remembered(self.params)
        for position in scores:
            scores[position] *= remembered
        scores[used] = self.rules.updated_score(scores.get(used, 0.0), profit, self.params)

    def _nearest(self, admissible: Callable[[float], bool]) -> int:
        """The nearest admissible position, the lower one in a tie. It is 0 if there is none."""
        for distance in range(1, len(self.grid)):
            for position in (self.position - distance, self.position + distance):
                if 0 <= position < len(self.grid) and admissible(self.grid[position]):
                    return position
        return 0

    def _within_one_step(self, admissible: Callable[[float], bool]) -> list[int]:
        """The present position, followed by those of its neighbours that are admissible."""
        options = [self.position]
        for neighbour in (self.position - 1, self.position + 1):
            if 0 <= neighbour < len(self.grid) and admissible(self.grid[neighbour]):
                options.append(neighbour)
        return options

    def _open_to_exploration(self, admissible: Callable[[float], bool]) -> list[int]:
        """The positions among which an exploring agent picks at random."""
        if self.params.exploration_range == "neighbours":
            return self._within_one_step(admissible)
        return [position for position, target in enumerate(self.grid) if admissible(target)]


def weighted_choice(weights: Sequence[float], draw: float) -> int:
    """Turn a uniform draw into an index, with probabilities in proportion to the weights."""
    total = 0.0
    for weight in weights:  # a plain loop, since the twin compiles this function
        total += weight
    left = draw * total
    for index, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return index
    return len(weights) - 1
