import pytest

from viewer import SettingsError
from viewer.settings import SETTINGS, Settings, SettingsKeywords
from viewer.settings.comparison import Comparison

UNUSUAL = Settings(
    tbn="qtangent",
    size=(3, 4),
    eye=(0.1 + 0.2, -1e-7, 3),
    overlay=["seams", "frames"],
    normal_map="a b.png",
    animation=2,
    time=0,
    hide=[1, "door"],
    allow_outside=True,
)


def test_text_and_python_values_mean_the_same():
    assert Settings(size="640X480", orbit=" -30, 20.5", tbn="QTangent", strength="2") == Settings(
        size=[640, 480], orbit=(-30, 20.5), tbn="qtangent", strength=2
    )


def test_differences_restore_the_settings_exactly():
    assert Settings().changed(**UNUSUAL.differences()) == UNUSUAL
    assert UNUSUAL.changed(**Settings().differences(UNUSUAL)) == Settings()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tbn": "qtangnet"}, "Did you mean 'qtangent'"),
        ({"strenght": 1}, "Did you mean 'strength'"),
        ({"size": "640"}, "WxH"),
        ({"size": (0, 10)}, "from 1 to 16384"),
        ({"samples": 1.5}, "whole number"),
        ({"strength": "nan"}, "a number"),
        ({"strength": True}, "a number"),
        ({"eye": "1,2,inf"}, "X,Y,Z"),
        ({"eye": (1, 2, 3), "target": (1, 2, 3)}, "same point"),
        ({"scale": (1, 0, 1)}, "cannot be 0"),
    ],
)
def test_bad_values_say_what_is_wanted(changes, message):
    with pytest.raises(SettingsError, match=message):
        Settings().changed(**changes)


@pytest.mark.parametrize("name", SETTINGS)
def test_no_setting_takes_just_anything(name):
    with pytest.raises(SettingsError):
        Settings(**{name: object()})


def test_both_sides_of_a_comparison_share_the_camera():
    with pytest.raises(SettingsError, match="share one orbit"):
        Comparison({"orbit": "0,0"})


def test_every_setting_is_a_typed_keyword():
    assert set(SettingsKeywords.__annotations__) == set(SETTINGS)
