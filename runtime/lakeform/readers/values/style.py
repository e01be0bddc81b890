"""Decides what `1.234` or `01/02/2024` means in a column: from its other values, or else from the locale."""

from __future__ import annotations

from typing import Any

import numpy as np

Style = str | bool
"""A decimal mark, or whether the day comes first."""

NAMES = {".": "a decimal point", ",": "a decimal comma", True: "the day first", False: "the month first"}
OTHER: dict[Style, Style] = {".": ",", ",": ".", True: False, False: True}
TYPO_NEEDS_VALUES = 100
TYPO_SHARE = 0.01


class StyleVote:
    """Counts the evidence for a column's style. Only values that read differently in the two styles count."""

    def __init__(self, of_locale: Style, known: Style | None = None) -> None:
        self.of_locale = of_locale
        self.in_use = known
        """The style that this pass reads with. An earlier pass decided it, or else the first block does."""
        self.ambiguous = self.agreeing = self.contrary = 0

    @property
    def verdict(self) -> Style:
        is_typo = self.ambiguous >= TYPO_NEEDS_VALUES and self.contrary < self.ambiguous * TYPO_SHARE
        return OTHER[self.of_locale] if self.contrary > self.agreeing and not is_typo else self.of_locale

    @property
    def rests_on_locale(self) -> bool:
        return self.ambiguous > 0 and self.agreeing == self.contrary == 0

    def choose(self, readings: list[tuple[Any, Any]], counts: np.ndarray) -> list[Any]:
        """Counts the values, and returns each one's result in the chosen style.

        Each reading is a pair: the result in the locale's style, and in the other. A failure is a ValueError.
        """
        for (own, other), count in zip(readings, counts.tolist(), strict=True):
            own_fails, other_fails = isinstance(own, ValueError), isinstance(other, ValueError)
            self.agreeing += count * (other_fails and not own_fails)
            self.contrary += count * (own_fails and not other_fails)
            self.ambiguous += count * (not own_fails and not other_fails and own != other)
        if self.in_use is None and (self.ambiguous or self.agreeing or self.contrary):
            self.in_use = self.verdict
        style = self.of_locale if self.in_use is None else self.in_use
        conflict = ValueError(f"has {NAMES[OTHER[style]]}, but other values of the column have {NAMES[style]}")
        pairs = readings if style == self.of_locale else [(other, own) for own, other in readings]
        return [
            conflict if isinstance(used, ValueError) and not isinstance(other, ValueError) else used
            for used, other in pairs
        ]
