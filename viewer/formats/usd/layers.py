"""Opens a USD file and every layer that it names, before the library is let loose on them.

Left alone, the library would open whatever a layer names: a pipe, a device or a network share.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pxr import Ar, Sdf, Tf

from viewer.formats import limits
from viewer.formats.files import decode_text, read_file, without_wide_encoding
from viewer.formats.loading import LoadContext
from viewer.formats.problems import DamagedError, ReadError, quoted
from viewer.formats.resolve_paths import is_remote, is_share
from viewer.formats.usd.prims import OverBudgetError

_HEAD_BYTES = 64
_SUFFIXES_BY_START = {b"PXR-USDC": (".usdc", ".usd"), b"PK\x03\x04": (".usdz",)}


def open_layers(loading: LoadContext, budget_bytes: int) -> list[Any]:
    """The root layer first. While these are held, a stage uses them and opens no others."""
    root = str(loading.path)
    layers: dict[str, Any] = {}
    waiting, total_bytes = [root], 0
    while waiting:
        if (identifier := waiting.pop()) in layers:
            continue
        limits.USD_LAYERS.check(len(layers) + 1)
        if (file := _file_of(identifier)) not in loading.source_files:
            loading.depend_on(file)
            limits.FILE_BYTES.check(total_bytes := total_bytes + file.stat().st_size)
            if total_bytes > budget_bytes:
                raise OverBudgetError(total_bytes)
        try:
            layer = layers[identifier] = _open(identifier)
        except ReadError as error:
            if identifier == root:
                raise
            raise ReadError(
                f"uses the layer {quoted(Path(identifier).name)}, which {error}"
            ) from error
        _remove_value_clips(layer, loading)
        waiting += _vetted_dependencies(layer, loading)
    return list(layers.values())


def as_damage(error: Exception) -> DamagedError:
    """The library's error, without the names of its own source files and classes."""
    words = next((each.commentary for each in error.args if hasattr(each, "commentary")), error)
    if line := re.search(r":(\d+):\d+: ", str(words)):
        return DamagedError(f"its line {line[1]} cannot be parsed as USD")
    return DamagedError(f"its USD data cannot be read ({quoted(str(words).strip())})")


def _file_of(identifier: str) -> Path:
    path, _ = Sdf.Layer.SplitIdentifier(identifier)
    return Path(Ar.SplitPackageRelativePathOuter(path)[0])


def _open(identifier: str) -> Any:
    file = _file_of(identifier)
    try:
        is_foreign_text = str(file) == str(Path(identifier)) and _needs_decoding(file)
        layer = _from_text(identifier) if is_foreign_text else Sdf.Layer.FindOrOpen(identifier)
    except Tf.ErrorException as error:
        raise as_damage(error) from error
    if not layer:
        raise DamagedError("its USD data cannot be read")
    return layer


def _needs_decoding(file: Path) -> bool:
    """Whether this is text that the library would refuse for its encoding or its suffix."""
    head, suffix = read_file(file, _HEAD_BYTES), file.suffix.lower()
    for start, suffixes in _SUFFIXES_BY_START.items():
        if head.startswith(start):
            if suffix not in suffixes:
                raise ReadError(f"has the wrong suffix for USD's library. Rename it {suffixes[0]}.")
            return False
    if not without_wide_encoding(head).lstrip().startswith(b"#usda"):
        raise ReadError("is not USD, as text, binary or a package. Export it again.")
    text = read_file(file)
    is_plain = text.startswith(b"#usda") and b"\r" not in text and _is_utf8(text)
    return not is_plain or suffix not in (".usda", ".usd")


def _is_utf8(text: bytes) -> bool:
    return text.isascii() or decode_text(text).encode() == text


def _from_text(path: str) -> Any:
    """A layer in memory that goes by the file's path, so that relative paths start from there."""
    text = decode_text(without_wide_encoding(read_file(Path(path))))
    layer = Sdf.Layer.New(Sdf.FileFormat.FindById("usda"), path)
    return layer if layer.ImportFromString(re.sub(r"\r\n?", "\n", text).lstrip()) else None


def _vetted_dependencies(layer: Any, loading: LoadContext) -> Iterator[str]:
    """The layers that this one names. It forgets any that must not or cannot be opened."""
    for path in filter(None, layer.GetCompositionAssetDependencies()):
        try:
            yield _locate(layer, path, loading)
        except ReadError as error:
            loading.warn(f"Layer {quoted(path)} {error}")
            layer.UpdateCompositionAssetDependency(path, "")


def _locate(layer: Any, path: str, loading: LoadContext) -> str:
    if is_remote(path) or is_share(path):
        raise ReadError("is on a network, and is not fetched. Save it beside the model.")
    if Sdf.VariableExpression.IsExpression(path):
        raise ReadError("is named by an expression, and is skipped. Flatten the stage.")
    identifier = layer.ComputeAbsolutePath(path)
    if not Sdf.FileFormat.FindByExtension(identifier):
        raise ReadError("is not USD, and is skipped.")
    file = _file_of(identifier)
    plain_path, _ = Sdf.Layer.SplitIdentifier(identifier)
    if file.is_absolute() and os.path.isfile(file) and Ar.GetResolver().Resolve(plain_path):  # noqa: PTH113
        return str(identifier)
    loading.depend_on(loading.path.parent / file)
    raise ReadError("was not found. Put it where the model expects it.")


def _remove_value_clips(layer: Any, loading: LoadContext) -> None:
    """Their files, which may be thousands, are opened only as values are asked for."""
    specs = list(layer.rootPrims)
    for spec in specs:  # grows as it is walked
        if spec.HasInfo("clips"):
            spec.ClearInfo("clips")
            loading.warn("USD value clips are not read. Flatten the stage to see what they hold.")
        specs += spec.nameChildren
        for variant_set in spec.variantSets.values():
            specs += [variant.primSpec for variant in variant_set.variantList]
