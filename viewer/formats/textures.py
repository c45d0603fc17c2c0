"""Reads the images that materials name: each once, and side by side."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

from viewer.formats import limits
from viewer.formats.images import IMAGE_SUFFIXES, count_pixels, decode_image, read_image_file
from viewer.formats.loading import LoadContext
from viewer.formats.problems import NotFoundError, ReadError, quoted
from viewer.formats.resolve_paths import PathResolver, is_remote
from viewer.scene import Image

_MAX_THREADS = 8


@dataclass(frozen=True, eq=False)
class ImageSource:
    """Where an image's bytes are: in the model, or in a file that goes by one of some paths."""

    name: str
    paths: tuple[str, ...] = ()
    embedded: Callable[[], bytes | memoryview] | None = None
    source_index: int | None = None
    udim: int | None = None  # its number, if it is one tile of a set


@dataclass(frozen=True)
class _Encoded:
    data: bytes
    path: Path | None
    pixel_count: int


class ImageReader:
    def __init__(self, loading: LoadContext) -> None:
        self._loading = loading
        self._resolver = PathResolver(loading.path)
        self._files: dict[Path, _Encoded] = {}
        self._pixel_count = 0

    def read(self, sources: Iterable[ImageSource]) -> dict[ImageSource, Image | ReadError]:
        """Each source's image, or the reason why there is none."""
        results: dict[ImageSource, Image | ReadError] = {}
        users: dict[_Encoded, list[ImageSource]] = {}  # equal bytes are decoded once
        for source in dict.fromkeys(sources):
            try:
                users.setdefault(self._fetch(source), []).append(source)
            except ReadError as error:
                results[source] = _to_keep(error)
        for encoded, sharing in users.items():
            self._pixel_count += encoded.pixel_count * len(set(map(_identity, sharing)))
        limits.TEXTURE_PIXELS.check(self._pixel_count)
        with ThreadPoolExecutor(min(_MAX_THREADS, os.cpu_count() or 1)) as pool:
            for done, images in enumerate(pool.map(_decode, users, users.values())):
                self._loading.report("Decoding textures", 0.5 + 0.5 * done / len(users))
                results.update(images)
        for image in results.values():
            if isinstance(image, Image):
                self._loading.pass_on_notes(image)
        return results

    def _fetch(self, source: ImageSource) -> _Encoded:
        if source.embedded:
            data = bytes(source.embedded())
            return _Encoded(data, None, count_pixels(data))
        path = self._find(source)
        self._loading.depend_on(path)
        if path not in self._files:
            data = read_image_file(path)
            self._files[path] = _Encoded(data, path, count_pixels(data))
        return self._files[path]

    def _find(self, source: ImageSource) -> Path:
        if path := self._resolver.find(*source.paths):
            return path
        for reference in source.paths[:1]:
            for place in self._resolver.expected_places(reference):
                self._loading.depend_on(place)
        if path := self._resolver.find(*source.paths, other_suffixes=IMAGE_SUFFIXES):
            self._loading.warn(
                f"Texture {quoted(source.name)} was not found, so {quoted(path.name)} is used."
            )
            return path
        if any(map(is_remote, source.paths)):
            raise NotFoundError("is on a network, and is not fetched. Save it beside the model.")
        raise NotFoundError("was not found. Put it beside the model, or in a 'textures' folder.")


def _to_keep(error: ReadError) -> ReadError:
    """A copy with no traceback, which would hold on to all that is being read."""
    return copy(error)


def _decode(encoded: _Encoded, sources: list[ImageSource]) -> dict[ImageSource, Image | ReadError]:
    try:
        image = decode_image(encoded.data, "", encoded.path)
    except ReadError as error:
        return dict.fromkeys(sources, _to_keep(error))
    images = {
        _identity(each): replace(
            image, name=each.name, source_index=each.source_index, udim=each.udim
        )
        for each in reversed(sources)
    }
    return {source: images[_identity(source)] for source in sources}


def _identity(source: ImageSource) -> tuple[int | None, int | None]:
    """Equal bytes are one image, unless they are saved apart: two tiles, or two glTF images."""
    return source.source_index, source.udim
