"""Turns the Settings declaration into flags."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from viewer.settings import SETTINGS, Setting, Settings
from viewer.settings.kinds import Choice, Several, Switch

Callback = Callable[..., Any]


class SettingOption(click.Option):
    """The flag for one setting."""


class SectionedCommand(click.Command):
    """Lists the settings in its help under their groups' headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_setting = isinstance(parameter, SettingOption)
                title = SETTINGS[str(parameter.name)].group if is_setting else "Options"
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def settings_options(*names: str) -> Callable[[Callback], Callback]:
    """Add these settings' flags, or all, and pass them on as one `settings` argument."""
    chosen = names or tuple(SETTINGS)

    def decorate(callback: Callback) -> Callback:
        @wraps(callback)
        def with_settings(**arguments: Any) -> Any:
            flags = {name: arguments.pop(name) for name in chosen}
            given = {name: value for name, value in flags.items() if value is not None}
            return callback(settings=Settings(**given), **arguments)

        for name in reversed(chosen):
            _option(SETTINGS[name])(with_settings)
        return with_settings

    return decorate


def _option(setting: Setting) -> Callable[[Callback], Callback]:
    if isinstance(setting.kind, Switch):
        return click.option(setting.flag, cls=SettingOption, is_flag=True, help=setting.summary)
    placeholder = setting.kind.placeholder
    return click.option(setting.flag, cls=SettingOption, metavar=placeholder, help=_help(setting))


def _help(setting: Setting) -> str:
    kind = setting.kind.each if isinstance(setting.kind, Several) else setting.kind
    if isinstance(kind, Choice):
        names = (name + " (default)" * (name == setting.default) for name in kind.choices)
        return f"{setting.summary} [{', '.join(names)}]"
    default = setting.format(setting.default)
    return f"{setting.summary} [default: {default}]" if default else setting.summary
