"""The flags that describe an array, for every command that takes one."""

import argparse

from .._geometry.positions import METRES_PER_UNIT
from .inputs import parse_channels


def add_array_arguments(parser: argparse.ArgumentParser) -> None:
    """Add what `inputs.load_array` and `selection.selection_for` read, but for --grid."""
    add = parser.add_argument
    parser.set_defaults(adaptor=None)
    add(
        "--array",
        required=True,
        metavar="PRESET_OR_FILE",
        help="a preset, a geometry file, a saved .npz, a SOFA, SPEAR or HARK file",
    )
    add("--channels", type=parse_channels, help="pick and order channels from 0, as 1-4 or 2,0,1")
    add(
        "--units",
        type=str.lower,
        choices=METRES_PER_UNIT,
        help="of a geometry file (default: as it states, or m)",
    )
    add(
        "--rotation",
        type=float,
        default=0.0,
        metavar="DEGREES",
        help="turn the array counter-clockwise",
    )
    add("--allow-large", action="store_true", help="accept an array wider than 10 m")
    add("--n-fft", type=int, metavar="N", help="samples in a frame (default: 16 ms of them)")
    add(
        "--speed-of-sound",
        type=float,
        metavar="M_PER_S",
        help="for a preset or a geometry file (default: as it states, or 343)",
    )
