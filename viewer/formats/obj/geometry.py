"""The vertices and faces of an OBJ file, and the statements that group them."""

import unicodedata
from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats, Indices
from viewer.formats.files import decode_text
from viewer.formats.loading import LoadContext
from viewer.formats.obj.lines import Block, Kind, blocks
from viewer.formats.polygons import Layer, Polygons, linear_colours
from viewer.formats.problems import DamagedError

ABSENT = -1  # the index of a UV or normal that a corner lacks: a row of zeros at the end

_ELEMENTS = {Kind.POSITION: "vertex", Kind.UV: "UV", Kind.NORMAL: "normal"}
_SKIPPED = {
    b"l": "lines",
    b"p": "points",
    b"curv": "curves",
    b"surf": "free-form surfaces",
    b"fo": "face outlines ('fo')",
    b"call": "calls to other files",
    b"usemap": "textures outside its materials ('usemap')",
} | dict.fromkeys((b"v", b"vt", b"vn", b"f"), "vertices or faces that are empty or in capitals")


@dataclass(frozen=True)
class Geometry:
    polygons: Polygons
    parts: list[tuple[str, str]]  # the object and material names of each part
    part_of_face: Indices
    smoothing_groups: Indices  # of each face; 0 is flat
    libraries: list[bytes]  # what follows each mtllib


def read_geometry(text: bytes, loading: LoadContext) -> Geometry:
    if b"\n#MRGB " in text:
        loading.warn("The file has ZBrush polypaint, which is not drawn.")
    vertices, faces = _Vertices(), _Faces(loading)
    for block, fraction in blocks(text):
        loading.report("Reading meshes", 0.4 * fraction)
        faces.add(block, vertices.counts)
        vertices.add(block)
    positions, uvs, normals = (
        Layer(vertices.values(kind), faces.indices(kind, vertices.counts[kind]))
        for kind in _ELEMENTS
    )
    polygons = Polygons(np.concatenate(faces.sizes), positions, {0: uvs, "normals": normals})
    if (colours := vertices.colours()) is not None:
        polygons = polygons.with_layer("colours", Layer(colours, positions.indices))
    return faces.grouped(polygons)


def read_name(text: bytes) -> str:
    """The same whatever the spacing or the encoding, so that OBJ and MTL names match."""
    return unicodedata.normalize("NFC", decode_text(b" ".join(text.split())))


class _Vertices:
    def __init__(self) -> None:
        self.counts = dict.fromkeys(_ELEMENTS, 0)
        self._rows: dict[Kind, list[Floats]] = {kind: [] for kind in _ELEMENTS}
        self._colours: list[tuple[Indices, Floats]] = []  # which vertices, and their colours

    def add(self, block: Block) -> None:
        rows, widths = block.rows(Kind.POSITION, 3, 6)
        if len(coloured := np.flatnonzero(widths >= 6)):
            self._colours.append((coloured + self.counts[Kind.POSITION], rows[coloured, 3:]))
        self._rows[Kind.POSITION].append(rows[:, :3].copy())
        self._rows[Kind.UV].append(block.rows(Kind.UV, 1, 2)[0])
        self._rows[Kind.NORMAL].append(block.rows(Kind.NORMAL, 3, 3)[0])
        for kind, added in self._rows.items():
            self.counts[kind] += len(added[-1])

    def values(self, kind: Kind) -> Floats:
        rows = self._rows.pop(kind)
        return np.concatenate([*rows, np.zeros((1, rows[0].shape[1]), np.float32)])

    def colours(self) -> Floats | None:
        if not self._colours:
            return None
        indices, given = map(np.concatenate, zip(*self._colours, strict=True))
        colours = np.ones((self.counts[Kind.POSITION], 3), np.float32)
        colours[indices] = given / 255 if given.max() > 2 else given
        return linear_colours(colours)


class _Faces:
    def __init__(self, loading: LoadContext) -> None:
        self.sizes: list[Indices] = []
        self._loading = loading
        self._indices: dict[Kind, list[Indices]] = {kind: [] for kind in _ELEMENTS}
        self._highest = dict.fromkeys(_ELEMENTS, (-1, DamagedError("")))
        self._count = 0
        self._libraries: list[bytes] = []
        self._names = {b"o": "", b"g": "", b"usemtl": ""}
        self._parts: dict[tuple[str, str], int] = {("", ""): 0}
        self._smoothing_groups = {b"0": 0, b"off": 0, b"null": 0, b"": 0}
        self._part_changes = [(0, 0)]  # the first face, and the value from there on
        self._smoothing_changes = [(0, 0)]

    def add(self, block: Block, counts_before: dict[Kind, int]) -> None:
        numbers, sizes = block.faces()
        face_lines = block.lines(Kind.FACE)
        lines = np.repeat(face_lines, sizes)
        block.require(lines, numbers[:, 0] != 0, "uses vertex 0, though vertices count from 1")
        for column, (kind, noun) in enumerate(_ELEMENTS.items()):
            written = numbers[:, column]
            indices = written - 1
            if (is_relative := written < 0).any():
                so_far = counts_before[kind] + np.cumsum(block.kinds == kind)[lines]
                indices = np.where(is_relative, so_far + written, indices)
                block.require(
                    lines, (indices >= 0) | ~is_relative, f"counts back past the first {noun}"
                )
            if len(indices) and indices.max() > self._highest[kind][0]:
                error = block.error(
                    lines[indices.argmax()], f"uses a {noun} that is not in the file"
                )
                self._highest[kind] = int(indices.max()), error
            self._indices[kind].append(indices.astype(np.int32))
        statements = block.lines(Kind.STATEMENT)
        for line, face in zip(statements, np.searchsorted(face_lines, statements), strict=True):
            self._obey(block.line(line), self._count + int(face))
        self.sizes.append(sizes)
        self._count += len(sizes)

    def indices(self, kind: Kind, count: int) -> Indices:
        """Checked only now, since a face may come before its vertices."""
        indices = np.concatenate(self._indices.pop(kind))
        highest, error = self._highest[kind]
        if highest >= count:
            if count or kind == Kind.POSITION:
                raise error
            self._loading.warn(f"Faces use {_ELEMENTS[kind]}s, but the file has none.")
            indices[:] = ABSENT
        return indices

    def grouped(self, polygons: Polygons) -> Geometry:
        parts, smoothing = map(self._per_face, (self._part_changes, self._smoothing_changes))
        return Geometry(polygons, list(self._parts), parts, smoothing, self._libraries)

    def _obey(self, statement: bytes, next_face: int) -> None:
        keyword, _, rest = statement.partition(b" ")
        keyword, rest = keyword.lower(), rest.partition(b" # ")[0].strip()
        if keyword == b"mtllib":
            self._libraries.append(rest)
        elif keyword == b"s":
            group = self._smoothing_groups.setdefault(rest.lower(), len(self._smoothing_groups))
            self._smoothing_changes.append((next_face, group))
        elif keyword in self._names:
            self._names[keyword] = read_name(rest)
            part = self._names[b"o"] or self._names[b"g"], self._names[b"usemtl"]
            self._part_changes.append((next_face, self._parts.setdefault(part, len(self._parts))))
        elif keyword in _SKIPPED:
            self._loading.warn(f"The file has {_SKIPPED[keyword]}, which are skipped.")

    def _per_face(self, changes: list[tuple[int, int]]) -> Indices:
        first_faces, values = np.array(changes, np.int32).T
        return np.repeat(values, np.diff(first_faces, append=self._count))
