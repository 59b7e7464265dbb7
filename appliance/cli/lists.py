"""Options that take several values: given again, or once with the values after one another."""

from collections.abc import Callable
from typing import Any

import click

from appliance.errors import InputError
from sensors.files.text import number, shown


def listing(*options: str, is_value: Callable[[str], bool] = bool) -> type[click.Command]:
    """A command in which `--log a b` means `--log a --log b`, once its first argument has been given."""

    class Listing(click.Command):
        def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
            flags = {
                name for one in self.get_params(ctx) if getattr(one, "is_flag", False) for name in one.opts
            }
            spelled: list[str] = []
            option, awaited, has_argument = "", False, False
            for word in args:
                if awaited:
                    awaited = False
                elif word.startswith("-"):
                    option, awaited = word.partition("=")[0], "=" not in word and word not in (*flags, "--")
                elif has_argument and option in options and is_value(word):
                    spelled.append(option)
                else:
                    option, has_argument = "", True
                spelled.append(word)
            return super().parse_args(ctx, spelled)

    return Listing


def hertz(most: float, example: str) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """A callback for a frequency. A comma is refused, since it may group thousands."""

    def checked(ctx: click.Context, param: click.Parameter, value: str | None) -> float | None:
        if value is None:
            return None
        found = None if "," in value else number(value.casefold().removesuffix("hz"))
        if found is None or not 0 < found <= most:
            raise InputError(
                f"{param.opts[0]} {shown(value)} cannot be used: give hertz up to {most:.0f}, as in {example}"
            )
        return found

    return checked


rate_option = click.option(
    "--rate",
    metavar="HZ",
    callback=hertz(10_000_000, "2000"),
    help="Samples a second, for channels whose file gives them no times.",
)
unit_option = click.option(
    "--unit", metavar="SERIAL", help="Which OxTS, when a capture or XCOM file holds several."
)
