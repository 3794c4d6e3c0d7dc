"""One estimate of noise and model error, and the one rule that keeps or refuses further unknowns.

Misfits are shares of the echo's energy. Noise averages out over all the data. What else is left of a misfit
is the model's error, which is alike from trace to trace, and so averages out over far fewer. The rule is
Schwarz's information criterion with that variance.
"""

import math
from dataclasses import dataclass

INDEPENDENT_ERRORS = 200  # that a model's error amounts to, however many data there are
PRICE = math.log(INDEPENDENT_ERRORS)  # of an unknown, in variances


@dataclass(frozen=True)
class ErrorModel:
    """noise: the share of the echo that is noise. data: how many independent real numbers hold it.

    floor: the share that the model's own grid and pixels leave of a right map.
    """

    noise: float
    data: float
    floor: float = 0.0

    def excess(self, misfit: float) -> float:
        """What noise does not account for."""
        return max(misfit - self.noise, 0.0)

    def variance(self, misfit: float) -> float:
        """The misfit that one independent datum holds."""
        error = max(self.excess(misfit), self.floor)
        return max(min(self.noise, misfit) / self.data + error / min(self.data, INDEPENDENT_ERRORS), 1e-12)

    def price(self, misfit: float, unknowns: float) -> float:
        """The fall to `misfit` that so many further `unknowns` must bring."""
        return PRICE * unknowns * self.variance(misfit)

    def favours(self, simple: float, rich: float, unknowns: float) -> bool:
        """Whether the echoes require the further `unknowns` that take a misfit from `simple` to `rich`."""
        return simple - rich > self.price(rich, unknowns)

    def has_room_for(self, misfit: float, unknowns: float) -> bool:
        """Whether further `unknowns` could be favoured at all, were they to explain all that can be."""
        return self.favours(misfit, self.noise + self.floor, unknowns)
