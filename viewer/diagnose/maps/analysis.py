"""One normal map, read together with the meshes that use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Mask, Pixels
from viewer.cpu.sampling import nearest, scatter
from viewer.diagnose.maps import seams
from viewer.diagnose.maps.curl import curl_agreement
from viewer.diagnose.maps.encoding import Encoding, identify, is_background
from viewer.diagnose.maps.facets import facet_agreement
from viewer.diagnose.maps.islands import NO_FACE, TILED, face_numbers, uv_area
from viewer.diagnose.meshes.analysis import MeshAnalysis, shares_of
from viewer.scene import Image
from viewer.scene.object_space import object_axes

_TEXELS = 20_000
_SEAM_PAIRS = 2_000
_MASK_SIDE = 1024
_FRINGE = 3  # texels over which JPEG and resizing blend an island into its background
_MIN_FOREGROUND = 0.02

_MIN_AGREEMENT = 0.25  # labelled maps that score below this are no better than a guess
_MIN_FACET_AGREEMENT = 0.6  # bakes on smooth boxes and tubes score 0.85 or more
_MIN_SEAM_RATIO = 2.0
_MIN_SEAM_EDGES = 6
_CLOSED_SEAM = 12.0  # degrees; seams that stay wider than this either way were never baked to meet


@dataclass(frozen=True, eq=False)
class NormalMapAnalysis:
    image: Image  # as materials hold it; `stored` is what the file holds
    parts: Sequence[MeshAnalysis]  # none for a bare image

    @property
    def stored(self) -> Image:
        return self.image.as_stored

    @cached_property
    def mapped_parts(self) -> list[MeshAnalysis]:
        return [part for part in self.parts if part.has_uvs and part.has_valid_uvs.any()]

    @cached_property
    def encoding(self) -> Encoding:
        texels, normals = self._samples
        encoding = identify(texels, normals)
        if encoding is Encoding.OBJECT and identify(texels) is Encoding.NORMALS:
            # On one smooth-shaded panel, a bake's gradients are its normals turned half round.
            agreement = facet_agreement(self.mapped_parts, self.stored.pixels, Encoding.NORMALS)
            return Encoding.NORMALS if abs(agreement) >= _MIN_FACET_AGREEMENT else encoding
        return encoding

    @cached_property
    def texels(self) -> Pixels:
        """(N, channels): a sample of those in use, or for a bare image, of all but background."""
        return self._samples[0]

    @cached_property
    def object_from_map(self) -> Floats | None:
        """For an object-space map, the swap of axes that fits it to the mesh, if one does."""
        return self.baked._fitted_axes

    @property
    def baked(self) -> "NormalMapAnalysis":
        """Itself; or one half, as an object-space map can follow no more of a mirrored mesh."""
        fits_half = self._fitted_axes is None and self._unmirrored._fitted_axes is not None
        return self._unmirrored if fits_half else self

    @cached_property
    def agreement(self) -> float:
        """The pixels' vote on green, from 1 for up to -1 for down."""
        return curl_agreement(self.stored.pixels, self.encoding.decode, self._islands())

    @cached_property
    def facet_agreement(self) -> float:
        """The faces' vote, likewise."""
        return facet_agreement(self.mapped_parts, self.stored.pixels, self.encoding)

    @cached_property
    def crossings(self) -> dict[MeshAnalysis, seams.Crossings]:
        """Samples across each part's UV seams."""
        found = {}
        for part, count in shares_of(_SEAM_PAIRS, self.mapped_parts):
            edges, is_seam = part.valid_edges
            if is_seam.any():
                found[part] = seams.cross(part, edges[is_seam], self.encoding, count)
        return found

    @cached_property
    def seam_steps(self) -> dict[str, float]:
        """The mean step across seams under each convention; empty if they favour neither."""
        every = self.crossings.values()
        if sum(len(np.unique(each.edges.corners[:, 0, 0])) for each in every) < _MIN_SEAM_EDGES:
            return {}
        up, down = (np.concatenate([each.steps(sign) for each in every]) for sign in (1, -1))
        telling = np.minimum(up, down) < 2 * _CLOSED_SEAM  # a hard edge is a step either way
        if telling.mean() < 0.25:
            return {}
        creases = np.concatenate([each.creases for each in every])
        steps = {"opengl": float(up[telling].mean()), "directx": float(down[telling].mean())}
        better, worse = sorted(steps.values())
        # A tiling map can close some seams by luck, but then it tears others open.
        torn = (up if steps["opengl"] == better else down) > creases + 2 * _CLOSED_SEAM
        is_baked = better < _CLOSED_SEAM and torn.mean() < 0.15
        return steps if is_baked and worse > _MIN_SEAM_RATIO * better + 1 else {}

    @property
    def pixels_say(self) -> str | None:
        """Nothing if the faces say otherwise, for then it is they that shaped the slopes."""
        verdict = _verdict(self.agreement, _MIN_AGREEMENT)
        return verdict if self.facets_say in (verdict, None) else None

    @property
    def facets_say(self) -> str | None:
        return _verdict(self.facet_agreement, _MIN_FACET_AGREEMENT)

    @property
    def seams_say(self) -> str | None:
        return min(self.seam_steps, key=self.seam_steps.__getitem__, default=None)

    @cached_property
    def convention(self) -> str:
        """Decided when a witness is sure and no other contradicts it."""
        if self.encoding.kind != "tangent":
            return "undecided"
        verdicts = set(filter(None, (self.pixels_say, self.facets_say, self.seams_say)))
        return verdicts.pop() if len(verdicts) == 1 else "undecided"

    def read_as(self, expected: str) -> str:
        """The map's own convention, or the expected one where it does not show."""
        return expected if self.convention == "undecided" else self.convention

    def opposes(self, convention: str | None) -> bool:
        return convention is not None and self.convention not in (convention, "undecided")

    @cached_property
    def _samples(self) -> tuple[Pixels, Floats | None]:
        """Texels spread over the surface and its normals there; without one, over the image."""
        pixels = self.stored.pixels
        parts = [part for part in self.mapped_parts if part.has_original_uvs.any()]
        if not parts:
            return _foreground(pixels), None
        texels, normals = [], []
        for part, count in shares_of(_TEXELS, parts):
            assert part.texture is not None
            points = scatter(part.areas * part.has_original_uvs, count)
            uvs = points.blend(part.corner_map_uvs[points.faces])
            texels.append(nearest(pixels, uvs, part.texture.wrap))
            normals.append(points.blend(part.corner_normals[points.faces]))
        return _finite(np.concatenate(texels)), np.concatenate(normals)

    @cached_property
    def _fitted_axes(self) -> Floats | None:
        texels, normals = self._samples
        return None if normals is None else object_axes(Encoding.OBJECT.decode(texels), normals)

    @cached_property
    def _unmirrored(self) -> "NormalMapAnalysis":
        halves = [part.unmirrored() for part in self.mapped_parts if (part.uv_areas > 0).any()]
        return NormalMapAnalysis(self.image, halves)

    def _islands(self) -> Mask | None:
        if not self.mapped_parts or uv_area(self.mapped_parts) > TILED:
            return None
        width, height = (min(side, _MASK_SIDE) for side in self.image.size)
        return face_numbers(self.mapped_parts, (width, height)) != NO_FACE


def _verdict(agreement: float, least: float) -> str | None:
    return None if abs(agreement) < least else "opengl" if agreement > 0 else "directx"


def _foreground(pixels: Pixels) -> Pixels:
    """A sample of the texels that are clear of any background; of all, if there are hardly any."""
    anywhere = np.random.default_rng(0).random((_TEXELS, 2))
    steps = np.array([(0, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]) * _FRINGE / pixels.shape[1::-1]
    around = [_finite(nearest(pixels, anywhere + step, ("clamp", "clamp"))) for step in steps]
    if pixels.shape[2] < 3:
        return around[0]
    is_clear = ~np.logical_or.reduce([is_background(texels) for texels in around])
    return around[0][is_clear] if is_clear.mean() > _MIN_FOREGROUND else around[0]


def _finite(texels: Pixels) -> Pixels:
    return np.nan_to_num(texels, posinf=0, neginf=0)
