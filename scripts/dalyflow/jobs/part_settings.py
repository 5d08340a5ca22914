"""A job's settings without what is for other locations or causes, so that changing those redoes nothing here."""

from typing import Any

from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Settings


def settings_for_part(settings: Settings, selector: str, name: str, sources: list[str]) -> Settings:
    """`selector` is `location` or `cause`, and `sources` are those that speak of this one."""

    def is_elsewhere(item: object) -> bool:
        if not (isinstance(item, dict) and "mean" in item and item.get(selector)):
            return False
        return fold(name) not in map(fold, item[selector])

    def kept(item: object) -> Any:
        if isinstance(item, dict):
            return {key: kept(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [kept(inner) for inner in item if not is_elsewhere(inner)]
        return item

    if "sources" in settings:
        settings = settings | {"sources": {source: settings["sources"][source] for source in sources}}
    return dict(kept(settings))
