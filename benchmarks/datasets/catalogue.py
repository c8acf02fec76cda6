"""Read the list of data sets."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

CATALOGUE = Path(__file__).with_name("catalogue.toml")


@dataclass(frozen=True)
class Dataset:
    """One entry of the catalogue, whose header explains the fields."""

    recipe: str
    repository: str
    commit: str
    sources: dict[str, str]
    outputs: dict[str, str]
    programs: list[str] = field(default_factory=list)


def read_catalogue():
    entries = tomllib.loads(CATALOGUE.read_text(encoding="utf-8"))
    return {name: Dataset(**entry) for name, entry in entries.items()}
