"""Finding the signals of a grid: their points, and the `model` section of each."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from profilefc.analysis.model_spec import ModelSpec
from profilefc.analysis.sources import Source
from profilefc.analysis.validation import validate
from profilefc.catalogue.kinds import AnyModel
from profilefc.core.errors import InputError, at_each, located
from profilefc.models.histfactory.reading import list_patches
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.questions.exclusion.places import describe_point
from profilefc.readers import patterns
from profilefc.readers.patterns import PLACEHOLDER

SHARED = ("kind", "asimov")  # every point has the same data, of the same kind
PATCH_KEYS = ("patch", "patchset")
Point = tuple[float, ...]
Section = dict[str, Any]


class _Place(NamedTuple):
    texts: dict[str, str]  # for each placeholder
    names: dict[str, str]  # for each pattern that has a match here


def find_signals(
    name: str, spec: Exclusion, model: Section, context: Mapping[str, Any]
) -> tuple[Exclusion, dict[str, ModelSpec]]:
    """The grid with its points, and each point's section by its name in the family.

    That is the `model` section, with the keys under `signals` in place of its own.
    """
    with located("signals"):
        _check_keys(spec.signals, model)
        shared = _merged(model, spec.signals)
        if list(_patterns(spec.signals)):
            axes, sections = _from_patterns(spec, shared, context)
        else:
            axes, sections = _from_patch_set(spec, shared, context)
    spec = spec.placed(axes, sections)
    by_name = {spec.member(name, point): sections[tuple(point)] for point in spec.points}

    def checked(member: str) -> ModelSpec:
        found: ModelSpec = validate(AnyModel, by_name[member], lambda _: "", context)
        found.files()  # a card names further files
        return found

    return spec, at_each(by_name, checked)


def _check_keys(signals: Section, model: Section) -> None:
    for key in signals.keys() & SHARED:
        raise InputError(f"'{key}' is the same for every signal, and belongs under `model`")
    if signals.keys() & PATCH_KEYS:
        for key in (key for key in PATCH_KEYS if model.get(key) and key not in signals):
            raise InputError(
                f"the model's `{key}` would be applied beside each signal. To leave it out, add "
                f"`{key}: null` here, and to keep it, repeat it here"
            )


def _merged(model: Any, signals: Any) -> Any:
    if not (isinstance(model, dict) and isinstance(signals, dict)):
        return signals
    merged = model | {key: _merged(model.get(key), value) for key, value in signals.items()}
    if "patchset" in signals and "patch_name" not in signals:
        merged.pop("patch_name", None)
    return merged


def _patterns(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each text with a placeholder, after its key."""
    if isinstance(value, dict):
        for own, item in value.items():
            yield from _patterns(item, own)
    elif isinstance(value, list):
        for item in value:
            yield from _patterns(item, key)
    elif isinstance(value, str) and PLACEHOLDER.search(value):
        yield key, value


def _replaced(value: Any, replace: Callable[[str], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _replaced(item, replace) for key, item in value.items()}
    if isinstance(value, list):
        return [_replaced(item, replace) for item in value]
    return replace(value) if isinstance(value, str) else value


def _ordered(found: list[str], wanted: list[str]) -> list[str]:
    if wanted and sorted(wanted) != sorted(found):
        raise InputError(f"the axes are {' and '.join(found)}. `axes` can only change their order")
    return wanted or found


def _listed(spec: Exclusion, axes: list[str]) -> list[Point]:
    """The points that were asked for by name, if any."""
    return list(map(tuple, spec.placed(axes, spec.points).points)) if spec.points else []


def _from_patterns(
    spec: Exclusion, shared: Section, context: Mapping[str, Any]
) -> tuple[list[str], dict[Point, Section]]:
    """A point that one pattern finds is wanted of all, so a missing file does not go unseen."""
    given = list(_patterns(spec.signals))
    axes = list(dict.fromkeys(name for _, text in given for name in PLACEHOLDER.findall(text)))
    axes, places = _ordered(axes, spec.axes), dict[Point, _Place]()
    for key, pattern in given:
        if PLACEHOLDER.fullmatch(pattern) or set(PLACEHOLDER.findall(pattern)) != set(axes):
            continue
        if key == "patch_name":
            matches = patterns.matching_names(pattern, _patches(shared, context)[1])
        else:
            matches = patterns.matching_files(pattern, context["folder"])
        for name, texts in matches.items():
            point = tuple(patterns.number_of(texts[axis]) for axis in axes)
            names = places.setdefault(point, _Place(texts, {})).names
            if names.setdefault(pattern, name) != name:
                at = describe_point(axes, point)
                raise InputError(f"both {names[pattern]} and {name} are at {at}")
    for point in (listed := _listed(spec, axes)):
        texts = {axis: f"{x:.12g}" for axis, x in zip(axes, point, strict=True)}
        places.setdefault(point, _Place(texts, {}))
    if not places:
        raise InputError(
            f"nothing matches {' or '.join(text for _, text in given)}. A name in braces stands "
            "for a number. If the signals are no files, list their `points`"
        )
    own = {text for _, text in given}

    def filled(place: _Place, text: str) -> Any:
        if text not in own:
            return text
        full = place.names.get(text) or patterns.filled(text, place.texts)
        if not PLACEHOLDER.fullmatch(text):
            return full
        return int(full) if re.fullmatch(r"-?\d+", full) else patterns.number_of(full)

    wanted = listed or list(places)
    return axes, {point: _replaced(shared, partial(filled, places[point])) for point in wanted}


def _from_patch_set(
    spec: Exclusion, shared: Section, context: Mapping[str, Any]
) -> tuple[list[str], dict[Point, Section]]:
    """Its labels are the axes, but for those that have the same value in every patch."""
    if not (shared.get("patchset") or shared.get("patch_name")):
        raise InputError(
            "give a patchset, or a file name with each axis in braces, as in "
            "`patch: signal_{mass}.json` or `file: card_{m1}_{m2}.txt`"
        )
    labels, values = _patches(shared, context)
    varied = [k for k in range(len(labels)) if len({own[k] for own in values.values()}) > 1]
    axes = [labels[k] for k in varied or range(len(labels))]
    if spec.axes and set(axes) <= set(spec.axes) <= set(labels):
        axes = spec.axes
    if len(axes) > 2:
        raise InputError(
            f"the patches differ in {', '.join(axes)}, and a grid has at most two axes. Choose "
            f"some by `patch_name`, with two numbers in braces. One is named '{min(values)}'"
        )
    axes, names = _ordered(axes, spec.axes), dict[Point, str]()
    for name, own in values.items():
        with located(f"patch '{name}'"):
            point = tuple(_number(own[labels.index(axis)]) for axis in axes)
        if names.setdefault(point, name) != name:
            raise InputError(f"both {names[point]} and {name} are at {describe_point(axes, point)}")
    wanted = _listed(spec, axes) or list(names)
    for point in set(wanted) - names.keys():
        raise InputError(f"the patch set has no patch at {describe_point(axes, point)}")
    return axes, {point: shared | {"patch_name": names[point]} for point in wanted}


def _patches(section: Section, context: Mapping[str, Any]) -> tuple[list[str], dict[str, Any]]:
    sources: list[Path] = [
        validate(Source, section.get(key), partial(lambda key, _: key, key), context)
        for key in ("workspace", "patchset")
    ]
    return list_patches(*sources)


def _number(value: Any) -> float:
    if not re.fullmatch(patterns.NUMBER, str(value)):
        raise InputError(f"its value {value!r:.40} is no number. Give a pattern as `patch_name`")
    return patterns.number_of(str(value))
