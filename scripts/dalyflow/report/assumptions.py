"""Every stated quantity in the settings, with its citation."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from dalyflow.report.published import Manifest, figure_and_interval
from dalyflow.report.wording import Labels, parameter_in_words
from dalyflow.settings.quantities import Entry

_CONTAINERS = ("bias", "states", "levels", "options")  # keys that add nothing to a name


@dataclass(frozen=True)
class Assumption:
    section: str
    """The top-level key of config.yaml that it stands under."""
    name: str
    value: str
    citation: str
    provisional: bool


def assumptions(manifest: Manifest, causes_with_yld: Collection[str], labels: Labels) -> list[Assumption]:
    """The health states of other causes were not used, so they are left out."""
    settings = manifest["settings"]
    causes = {name: cause for name, cause in settings["causes"].items() if name in causes_with_yld}
    return [_assumption(entry, keys, labels) for entry, keys in _within(settings | {"causes": causes}, ())]


def _within(value: object, keys: tuple[str, ...]) -> Iterator[tuple[Entry, tuple[str, ...]]]:
    if isinstance(value, list):
        for item in value:
            yield from _within(item, keys)
    elif isinstance(value, dict) and {"mean", "citation"} <= value.keys():
        yield Entry.model_validate(value), keys
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _within(item, (*keys, key))


def _assumption(entry: Entry, keys: tuple[str, ...], labels: Labels) -> Assumption:
    section, *inner = keys
    *owners, quantity = [key for key in inner if key not in _CONTAINERS] or keys
    owners[:1] = [labels.causes[cause] for cause in owners[:1]] if section == "causes" else owners[:1]
    name = " · ".join([*owners, parameter_in_words(quantity, entry.scope, labels)])
    value = figure_and_interval(entry.mean, entry.lower, entry.upper)
    return Assumption(section, name, value, entry.citation or "Assumed: no citation given", entry.provisional)
