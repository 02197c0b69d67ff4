"""Hypotheses whose meaning depends on the labels, the order of time or what reading left out."""

from abc import abstractmethod
from typing import Any

from monomiss.data.batch import Data
from monomiss.data.outline import Outline
from monomiss.inference.hypothesis import Hypothesis


class Cautious(Hypothesis):
    """It warns on every call, which what `prepare` caches cannot do."""

    @abstractmethod
    def _warn(self, outline: Outline) -> None:
        """Of whatever may not be as the user meant."""

    def _data(self, arguments: tuple[Any, ...]) -> Data:
        data = super()._data(arguments)
        if data._outline.spelling or data._outline.likelier_order:
            self._warn(data._outline)
        return data
