import pytest

from viewer import SettingsError
from viewer.settings import SETTINGS, Settings, choices_of
from viewer.settings.kinds import ALIASES, Choice, parse_choice


@pytest.mark.parametrize(
    ("setting", "spelling", "meant"),
    [
        ("engine", "Three.js", "threejs"),
        ("engine", "blender", "mikktspace"),
        ("engine", "unity-hdrp", "unity-urp"),
        ("engine", "Unity Built-in", "unity-builtin"),
        ("engine", "UE5", "unreal"),
        ("engine", "Godot 4", "godot"),
        ("convention", "DX", "directx"),
        ("convention", "gl", "opengl"),
        ("tangents", "Blender", "mikktspace"),
        ("skinning", "dual_quaternion", "dual-quaternion"),
        ("overlay", "Hard Edges,SEAMS", ("hard-edges", "seams")),
    ],
)
def test_usual_spellings_are_understood(setting, spelling, meant):
    assert getattr(Settings(**{setting: spelling}), setting) == meant


@pytest.mark.parametrize("setting", [name for name in SETTINGS if choices_of(name)])
def test_no_spelling_stands_for_two_choices(setting):
    choice = Choice(choices_of(setting))
    for name in choice.choices:
        for spelling in (name, *ALIASES.get(name, "").split()):
            assert choice.parse(spelling.upper()) == name


def test_an_alias_counts_only_where_its_choice_is_offered():
    with pytest.raises(SettingsError, match="Use one of vertex, derivative, qtangent"):
        Settings(tbn="dx")


def test_a_function_names_its_argument_and_the_nearest_spelling():
    assert parse_choice("engine", "Babylon.js", ["babylon", "mikktspace"]) == "babylon"
    with pytest.raises(SettingsError, match=r"engine cannot be 'blendr'.*Did you mean 'blender'"):
        parse_choice("engine", "blendr", ["babylon", "mikktspace"])
