"""Checks the scene on screen in the background, and fetches repairs to preview."""

from dataclasses import replace
from functools import partial

from viewer.diagnose import Finding, Report, check_scene, repair_scene
from viewer.errors import ViewerError
from viewer.formats.loading import Progress
from viewer.gpu.overlays import Highlight
from viewer.gpu.scene_cache import SceneCache
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.window.jobs import Job
from viewer.window.session import REPAIRED_SIDE, Session


class Diagnosis:
    """Of what is shown: the chosen shape, with the replacement map if there is one."""

    def __init__(self, scene_cache: SceneCache, settings: Settings) -> None:
        self.subject = subject_of(scene_cache, settings)
        self.selected: Finding | None = None
        self.highlight: Highlight | None = None
        self.failure = ""
        shown = scene_cache.shown_scene(settings)
        self._scene = _with_maps_shown(shown, scene_cache, settings)
        self._shown_mesh = dict(zip(self._scene.meshes, shown.meshes, strict=True))
        self._convention = settings.convention
        self.checking = Job("Checking", self._check)

    @property
    def findings(self) -> tuple[Finding, ...] | None:
        """None until they are known. If the check fails there are none, and `failure` says why."""
        if not self.checking.is_done():
            return None
        try:
            return self.checking.result().findings
        except ViewerError as error:
            self.failure = str(error)
            return ()

    def select(self, finding: Finding | None) -> None:
        self.selected, self.highlight = finding, None
        if finding and finding.triangles:
            triangles = {self._shown_mesh[mesh]: each for mesh, each in finding.triangles.items()}
            self.highlight = Highlight(triangles)

    def start_repair(self, settings: Settings) -> Job[SceneCache]:
        def work(_: object) -> SceneCache:
            scene_cache = SceneCache(repair_scene(self._scene, convention=self._convention).scene)
            scene_cache.get_ready(settings.changed(**REPAIRED_SIDE))
            return scene_cache

        return Job("Repairing", work)

    def _check(self, progress: Progress) -> Report:
        return check_scene(self._scene, self._convention, partial(progress, "Checking"))


def subject_of(scene_cache: SceneCache, settings: Settings) -> object:
    """Changes when the findings could."""
    return scene_cache, settings.shape, settings.normal_map, settings.convention


def _with_maps_shown(scene: Scene, scene_cache: SceneCache, settings: Settings) -> Scene:
    if settings.normal_map is None:
        return scene
    materials = {
        material: replace(material, normal_texture=scene_cache.normal_texture(material, settings))
        for material in scene.materials
    }
    meshes = {mesh: replace(mesh, material=materials[mesh.material]) for mesh in scene.meshes}
    nodes = [replace(node, meshes=tuple(meshes[m] for m in node.meshes)) for node in scene.nodes]
    still_missing = tuple(each for each in scene.missing_textures if not each.is_normal_map)
    return replace(scene, nodes=tuple(nodes), missing_textures=still_missing)


class Checker:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._checking: Job[Report] | None = None
        self._checked_path = session.path
        self.repairing: Job[SceneCache] | None = None

    def follow_settings(self) -> None:
        session = self._session
        diagnosis = session.diagnosis
        if diagnosis and diagnosis.subject == subject_of(session.scene_cache, session.settings):
            return
        session.diagnosis = self.repairing = None
        if session.previews_repair:
            session.compare(layout=None)
        if self._checking:
            self._checking.cancel()
        # A check stops only between rules, so a burst of reloads must not start one each.
        if not self._checking or session.path != self._checked_path:
            self._checked_path = session.path
            session.diagnosis = Diagnosis(session.scene_cache, session.settings)
            self._checking = session.diagnosis.checking

    def preview_repair(self) -> None:
        if self._session.diagnosis and not self.repairing:
            self.repairing = self._session.diagnosis.start_repair(self._session.settings)

    def update(self) -> bool:
        """Take in finished work. True if there was any."""
        happened = False
        if self._checking and self._checking.is_done():
            self._checking, happened = None, True
        if self.repairing and self.repairing.is_done():
            job, self.repairing, happened = self.repairing, None, True
            if self._session.diagnosis:  # or else another file has been opened since
                self._show_repair(job)
        return happened

    def _show_repair(self, job: Job[SceneCache]) -> None:
        try:
            self._session.preview_repair(job.result())
        except ViewerError as error:
            self._session.messages.say(str(error), "error")
