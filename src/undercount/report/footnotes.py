"""Each caveat is written once on a page, and pointed to by its number from wherever else it holds."""

from collections.abc import Callable, Iterable


class Footnotes:
    def __init__(self, reword: Callable[[str], str]) -> None:
        self._reword, self._numbers, self._written = reword, dict[str, int](), set[str]()

    def numbers(self, caveats: Iterable[str]) -> list[int]:
        return [self._numbers.setdefault(text, len(self._numbers) + 1) for text in self._each(caveats)]

    def to_write(self, caveats: Iterable[str]) -> list[tuple[int, str]]:
        """Those that do not stand anywhere yet, with their numbers. The caller must write them."""
        new = [text for text in self._each(caveats) if text not in self._written]
        self._written.update(new)
        return list(zip(self.numbers(new), new, strict=True))

    def written(self, caveats: Iterable[str]) -> list[int]:
        """The numbers of those that already stand somewhere."""
        return self.numbers(text for text in self._each(caveats) if text in self._written)

    def _each(self, caveats: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(map(self._reword, caveats)))
