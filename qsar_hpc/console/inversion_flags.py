"""The flags that `invert` and `image` share, and the settings that they give."""

import argparse
from collections.abc import Mapping
from dataclasses import fields

from qsar_hpc.errors import naming
from qsar_hpc.results.settings import CHOICES, Settings


def add_shared_flags(parser: argparse.ArgumentParser) -> None:
    """Flags default to None, so that a run description's [inversion] table shows through."""
    add = parser.add_argument
    add(
        "--out",
        default="out",
        metavar="DIR",
        help="where the result goes; an earlier one is kept (default: out)",
    )
    add("--backend", choices=CHOICES["backend"], help="auto takes a GPU where there is one (default)")
    add(
        "--spacing",
        type=float,
        metavar="H",
        help=f"lattice side, or two pixels, in central wavelengths (default: {Settings.spacing})",
    )
    add("--boost", type=float, metavar="ETA", help="lift of the Gramian's diagonal (default: from the noise)")
    add(
        "--whiten",
        action="store_true",
        default=None,
        help="divide the pulse's spectrum out of the FWI objective",
    )


def settings_from(arguments: argparse.Namespace, described: Mapping[str, object]) -> Settings:
    """The run description's settings, overridden by the flags that were given."""
    with naming(f"{arguments.input}: [inversion]"):
        Settings.from_mapping(described)
    return Settings.from_mapping({**described, **given_flags(arguments)})


def given_flags(arguments: argparse.Namespace) -> dict[str, object]:
    """The fields of `Settings` that the command line sets."""
    flags = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    return {name: value for name, value in flags.items() if value is not None}
