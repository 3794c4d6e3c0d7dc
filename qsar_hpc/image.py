"""An image without iterating: the SAR image, or the first Gauss-Newton step from free space.

Airborne phase history is imaged on the ground, and a ground-penetrating radar's line is migrated.
"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from qsar_hpc.console.command import new_parser, run_command
from qsar_hpc.console.inversion_flags import add_shared_flags, settings_from
from qsar_hpc.console.outputs import publish, say
from qsar_hpc.console.progress import ProgressDisplay
from qsar_hpc.errors import naming
from qsar_hpc.files.inputs import load_input
from qsar_hpc.files.output import Output
from qsar_hpc.imaging.options import ImageOptions
from qsar_hpc.imaging.taper import TAPERS
from qsar_hpc.jobs.form_image import METHODS, image_by
from qsar_hpc.parallel.team import assemble
from qsar_hpc.parallel.world import World


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser("image", __doc__, "python -m qsar_hpc.image survey.h5 --method rom --out out")
    add = parser.add_argument
    add("input", metavar="INPUT", help="a survey file, a TOML run description or a built-in scene")
    add("--method", choices=METHODS, default="sar", help="(default: %(default)s)")
    add("--pixel", type=float, metavar="WIDTH", help="m (default: from the wavelength, or the resolution)")
    add_shared_flags(parser)
    add("--cache", metavar="DIR", help="has no effect: no operator is stored")
    add = parser.add_argument_group("airborne phase history").add_argument
    add("--taper", choices=TAPERS, help="of the band and the aperture (default: taylor)")
    add("--no-autofocus", dest="autofocus", action="store_false", help="leave out the file's own corrections")
    return run_command(parser, _image, argv)


def _image(arguments: argparse.Namespace, world: World) -> None:
    with closing(ProgressDisplay(world.is_root)) as display:
        survey, described = load_input(
            arguments.input, world, arguments.backend or "auto", progress=display.advance
        )
    settings = settings_from(arguments, described)
    options = ImageOptions(arguments.pixel, arguments.taper, arguments.autofocus)
    with assemble(world, settings.backend) as team, closing(Output(arguments.out, world)) as output:
        say(world, *team.placement.log)
        with naming(arguments.input), closing(ProgressDisplay(world.is_root)) as display:
            progress = partial(display.advance, words=("imaging", "imaged"))
            image = image_by(team, survey, arguments.method, settings, options, progress)
        for correction in image.corrections:
            say(world, f"corrected: {correction}")
        result = replace(image, source=arguments.input)
        output.do(lambda directory: publish(result, directory, page=False))


if __name__ == "__main__":
    sys.exit(main())
