"""Finding a workspace and its patches in files, archives or dictionaries, and applying them."""

import copy
import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jsonpatch
import jsonpointer

from profilefc.analysis.validation import validate
from profilefc.core import sizes
from profilefc.core.errors import InputError, located, suggestion
from profilefc.models.histfactory.workspace import Workspace
from profilefc.readers.archives import members, on_disk, read_bytes, remembered
from profilefc.readers.documents import parse_json

# What tells the files in an archive apart.
SIGNS = {
    "workspace": rb'"measurements"\s*:',
    "patch set": rb'"patches"\s*:',
    "patch": rb'"op"\s*:',
}
NO_NAME = "choose a patch with patch_name, or give the whole set as the `signals` of an exclusion"
MOST_COPIED = 5_000_000  # characters of JSON: each `copy` in a patch can double the workspace


class Found(NamedTuple):
    origin: str
    content: Any


def read_workspace(
    source: Any, patches: Sequence[Any], patch_name: str | None, measurement: str | None
) -> tuple[Workspace, str]:
    """The workspace with the patches applied in order, and what to call it in messages."""
    origin, content = _find(source, "workspace")
    if not isinstance(content, dict) or "channels" not in content:
        raise InputError(f"{origin}: this is not a pyhf workspace: it has no 'channels'")
    if patch_name and not patches:
        if not isinstance(source, Path) or on_disk(Path(origin)) == Path(origin):
            raise InputError("patch_name needs a patchset")
        patches = [on_disk(source)]
    kind = "patch set" if patch_name else "patch"
    found = [_find(each, kind, near=origin) for each in patches]
    if patch_name and not any(isinstance(each.content, dict) for each in found):
        raise InputError(f"{found[0].origin}: this is a single patch, so patch_name does not apply")
    for each in found:
        with located(each.origin):
            content = _patched(content, each.content, patch_name, measurement)
    channels = content.get("channels") if isinstance(content, dict) else None
    with located(origin):
        sizes.require_at_most(
            len(channels) if isinstance(channels, list) else 0, sizes.BINS, "channels"
        )
    names = " and ".join(Path(each.origin).name for each in found)
    where = f"{origin} with {names}" if names else origin
    return validate(Workspace, content, lambda _: where), origin


def list_patches(source: Any, patch_set: Any) -> tuple[list[str], dict[str, list[Any]]]:
    """A patch set's labels, and each patch's values. By default it lies beside the workspace."""
    near = _find(source, "workspace").origin
    origin, content = _find(patch_set or on_disk(source), "patch set", near)
    with located(origin):
        try:
            labels = list(map(str, content["metadata"]["labels"]))
            about = [each["metadata"] for each in content["patches"]]
            values = {str(each["name"]): list(each["values"]) for each in about}
            set(map(tuple, values.values()))  # no value may be a list in its turn
        except (KeyError, TypeError):
            raise InputError("this is no pyhf patch set, with `labels` and `values`") from None
        if not values:
            raise InputError("the patch set is empty")
        for name in (name for name, own in values.items() if len(own) != len(labels)):
            raise InputError(f"the patch '{name}' needs a value for each of {', '.join(labels)}")
    return labels, values


def _find(source: Any, kind: str, near: str = "") -> Found:
    if not isinstance(source, Path):
        return Found(f"the {kind}", copy.deepcopy(getattr(source, "patch", source)))
    if kind == "patch set":  # which can take seconds to parse
        return remembered(_parsed, source, kind, near)
    return _parsed(source, kind, near)


def _parsed(source: Path, kind: str, near: str) -> Found:
    source, raw = remembered(_unpacked, source, kind, near)
    return Found(str(source), parse_json(source, raw))


def _unpacked(source: Path, kind: str, near: str) -> tuple[Path, bytes]:
    raw = read_bytes(source)
    with located(source):
        inside = {name: read() for name, read in members(raw).items()}
        if inside:
            name = _member(source, inside, kind, near)
            source, raw = source / name, inside[name]
    return source, raw


def _member(archive: Path, inside: dict[str, bytes], kind: str, near: str) -> str:
    """The archive's only file of this kind, or the only one in the workspace's folder."""
    names = [name for name, raw in inside.items() if re.search(SIGNS[kind], raw)]
    names = [name for name in names if inside[name].lstrip()[:1] in b"{[\xef"]
    beside = [name for name in names if (archive / name).parent == Path(near).parent]
    if len(names := beside or names) == 1:
        return names[0]
    if not names:
        raise InputError(f"the archive holds no {kind}")
    raise InputError(
        f"the archive holds {len(names)} files with a {kind}. Name one, as in "
        f"{archive.name}/{min(names)}. {suggestion('', sorted(names))}"
    )


def _patched(workspace: Any, patch: Any, name: str | None, measurement: str | None) -> Any:
    copied = 0
    try:
        steps = _from_patch_set(workspace, patch, name) if isinstance(patch, dict) else patch
        for step in copy.deepcopy(steps):
            step = {
                k: _rerooted(v, workspace, measurement) if k in ("path", "from") else v
                for k, v in step.items()
            }
            if step["op"] == "copy":
                copied += len(json.dumps(jsonpointer.resolve_pointer(workspace, step["from"])))
                sizes.require_at_most(copied, MOST_COPIED, "characters copied by the patch")
            workspace = jsonpatch.apply_patch(workspace, [step], in_place=True)
    except (jsonpatch.JsonPatchException, jsonpatch.JsonPointerException) as error:
        cause = re.sub(r" in [{\[].*", "", str(error))
        raise InputError(f"the patch does not fit the workspace: {cause:.200}") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError("this is neither a JSON patch nor a pyhf patch set") from None
    except RecursionError:
        raise InputError("nested too deeply") from None
    return workspace


def _rerooted(pointer: str, workspace: Any, measurement: str | None) -> str:
    """pyhf patches a model, in which the chosen measurement's settings are `/parameters`."""
    if pointer.split("/")[:2] != ["", "parameters"]:
        return pointer
    names = [each["name"] for each in workspace["measurements"]]
    return (
        f"/measurements/{names.index(measurement) if measurement in names else 0}/config{pointer}"
    )


def _from_patch_set(workspace: Any, patch_set: dict[str, Any], name: str | None) -> Any:
    names = Counter(each["metadata"]["name"] for each in patch_set["patches"])
    for repeated, count in names.most_common(1):
        if count > 1:
            raise InputError(f"{count} patches are named '{repeated}'")
    canonical = json.dumps(workspace, sort_keys=True, ensure_ascii=False).encode()
    for algorithm, wanted in patch_set["metadata"].get("digests", {}).items():
        if (
            algorithm in ("md5", "sha256")
            and hashlib.new(algorithm, canonical).hexdigest() != wanted
        ):
            raise InputError(f"the patch set is for another workspace: the {algorithm} differs")
    if name is None and len(names) == 1:
        [name] = names
    if name not in names:
        problem = f"no patch is named '{name}'" if name else NO_NAME
        raise InputError(f"{problem}. {suggestion(name or '', names)}")
    return patch_set["patches"][list(names).index(name)]["patch"]
