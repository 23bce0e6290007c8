"""What a benchmark reports. Each benchmark is a script that ends with `show(measure())`."""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)

    def __str__(self) -> str:
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        verdict = f"  ({target}: {'met' if self.met else 'MISSED'})" if target else ""
        return f"{self.name}: {self.value:.4g} {self.unit}".rstrip() + verdict


def show(figures: list[Figure]) -> None:
    """Print the figures, and exit with 1 if a target is missed."""
    for figure in figures:
        print(figure)
    sys.exit(0 if all(figure.met for figure in figures) else 1)
