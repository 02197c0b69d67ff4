"""What is known of each subject before the first visit."""

from collections.abc import Hashable
from typing import NamedTuple


class Covariate(NamedTuple):
    name: Hashable
    levels: tuple[Hashable, ...] | None = None
    """None for a number. A category has an indicator column for each level but its first."""

    @property
    def width(self) -> int:
        return 1 if self.levels is None else len(self.levels) - 1

    def column_names(self) -> list[str]:
        if self.levels is None:
            return [str(self.name)]
        return [f"{self.name} = {level}" for level in self.levels[1:]]
