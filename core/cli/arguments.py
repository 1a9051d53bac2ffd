"""The command line's flags. Nothing here needs Blender."""

import argparse
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import __version__
from ..formats.table import INPUT_FORMATS, format_name
from ..options import (
    GRID_OPTIONS,
    MOST_GRID_QUADS,
    WEB,
    BufferOptions,
    Compression,
    Options,
    options_from,
    user_fields,
)
from ..reports.budgets import EXAMPLE, parse_budget
from ..reports.files import FORMS
from ..runs.inputs import OTHER_MESH_FORMATS, expand_wildcards

OUTPUT_FORMATS = ("blend", "glb", "gltf", "fbx", "obj", "ply", "buffers")
DEFAULT_CHECK = 2.0
DEFAULT_WORDS = {"True": "on", "False": "off", "()": "none"}
STANDARD_OUTPUT = Path("-")

DESCRIPTION = "Orders the faces and vertices of meshes so that GPUs shade fewer vertices."
EPILOG = (
    "glTF, VRM, binary FBX, OBJ and PLY files need no Blender. Their order changes, and in glTF "
    "equal vertices are merged; all else stays, unless you ask to quantize or prune. "
    "Conversions other than between .gltf and .glb, ASCII FBX and FBX with --triangulate go "
    "through Blender's importer and exporter, and keep only what those carry. "
    "Exit status: 0 done; 1 a file or mesh failed, --check found a gain, or a file is over "
    "--budget; 2 wrong usage; 130 after Ctrl-C; 143 after SIGTERM."
)


def _number(kind: type[float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return value

    return number


def _report_path(text: str) -> Path:
    if Path(text).suffix.lower() not in FORMS and Path(text) != STANDARD_OUTPUT:
        raise argparse.ArgumentTypeError(f"{text} must end in {', '.join(FORMS)}")
    return Path(text)


def _add_options(parser: argparse.ArgumentParser, title: str, kind: type, *left_out: str) -> Any:
    """Returns their group."""
    group = parser.add_argument_group(title)
    for field in user_fields(kind):
        if field.name in left_out:
            continue
        about = field.metadata
        settings: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        text = about["tooltip"]
        if "choices" in about:
            shown = "{" + ",".join(about["choices"]).lower().replace("_", "-") + "}"
            settings = {"choices": list(about["choices"]), "metavar": shown}
            settings["type"] = lambda name: name.upper().replace("-", "_")
        elif "any_of" in about:
            text += ": any of " + ",".join(about["any_of"]).lower()
            settings = {"metavar": "LIST", "action": "extend", "type": lambda text: text.split(",")}
        elif "least" in about:
            settings = {"type": _number(int, about["least"], about["most"]), "metavar": "N"}
        default = DEFAULT_WORDS.get(str(field.default), str(field.default).lower())
        flag = "--" + field.name.replace("_", "-")
        start = [] if "any_of" in about else field.default
        group.add_argument(flag, default=start, help=f"{text} [{default}]", **settings)
    return group


def _add_compression(parser: argparse.ArgumentParser) -> None:
    """Call it after the options for ordering."""
    title = "for glTF (a compressed file is ordered for the target size, unless --target is given)"
    _add_options(parser, title, Compression, "drawing_first").add_argument(
        "--web",
        action="store_true",
        help="For shipping: short for --compress meshopt --quantize-all --prune safe",
    )
    parser.set_defaults(target=None, **dict.fromkeys(WEB))


def _settle_compression(arguments: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    arguments.drawing_first = arguments.target is not None
    arguments.target = arguments.target or Options.target
    for name, for_web in WEB.items():
        if getattr(arguments, name) is None:
            setattr(arguments, name, for_web if arguments.web else getattr(Compression, name))
    try:
        arguments.compression = options_from(Compression, arguments)
    except ValueError as error:  # it names the options as Python does
        names = "|".join(["web", *(field.name for field in user_fields(Compression))])
        message = re.sub(rf"(?<!')\b({names})\b", r"--\1", str(error))
        parser.error(message.replace("_", "-").replace(" to be", ""))


def _settle_budget(arguments: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    try:
        arguments.budget = parse_budget(",".join(arguments.budget)) if arguments.budget else {}
    except ValueError as error:
        parser.error(f"--budget: {error}")


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    kinds = ", ".join(f".{each}" for each in INPUT_FORMATS)
    add(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help=f"Files ({kinds}) and folders. Without any, the file that Blender has open",
    )
    add(
        "--report",
        type=_report_path,
        action="append",
        default=[],
        metavar="FILE",
        help="Write a .json, .csv or .html report, or with - print JSON. May be repeated",
    )
    add(
        "--jobs",
        type=_number(int, 1, 256),
        metavar="N",
        help="Run N files at once, in processes of their own. Each file is then read twice",
    )
    add(
        "--scope",
        choices=["file", "scene", "collection", "selection"],
        default="file",
        type=str.lower,
        help="Which objects to take, by what the file has active or selected [file]",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="vcache", description=DESCRIPTION, epilog=EPILOG)
    parser.set_defaults(output_dir=None, in_place=False, format=None, check=None, budget=[])
    parser.set_defaults(measure=False, write_maps=False, output=None, output_file=None)
    parser.add_argument("--version", action="version", version=f"vcache {__version__}")
    commands = parser.add_subparsers(dest="action", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name, help=text, description=text, epilog=EPILOG, allow_abbrev=False
        )
        own.add_argument("-q", "--quiet", action="store_true", help="Print only errors")
        return own

    optimize = command("optimize", "Reorder meshes and write the files")
    _add_inputs(optimize)
    where = optimize.add_mutually_exclusive_group(required=True)
    where.add_argument("--output-dir", type=Path, metavar="DIR", help="Write here, keeping folders")
    where.add_argument(
        "-o",
        dest="output",
        metavar="OUTPUT",
        help="The same as --output-dir; or, for one input file, a file's name with its suffix",
    )
    where.add_argument("--in-place", action="store_true", help="Overwrite the inputs")
    optimize.add_argument(
        "--format", choices=OUTPUT_FORMATS, type=str.lower, help="Of the output [that of the input]"
    )
    optimize.add_argument(
        "--write-maps",
        action="store_true",
        help="Save the old-to-new numbers of vertices and faces, as OUTPUT.maps.json",
    )
    _add_options(optimize, "ordering", Options, "use_modifiers")
    _add_compression(optimize)
    _add_options(optimize, "for --format buffers", BufferOptions)

    analyze = command("analyze", "Measure meshes and what optimizing would save; change nothing")
    _add_inputs(analyze)
    analyze.add_argument(
        "--check",
        type=_number(float, 0, 100),
        nargs="?",
        const=DEFAULT_CHECK,
        metavar="PERCENT",
        help=f"Fail if a mesh could improve by more than this [{DEFAULT_CHECK:g}]",
    )
    analyze.add_argument(
        "--budget",
        action="append",
        default=[],
        metavar="LIMITS",
        help=f"Fail if a file draws more than this, with all its instances. Any of: {EXAMPLE}",
    )
    analyze.add_argument(
        "--measure",
        action="store_true",
        help="Also draw the old and the new order on this machine's GPU, and count. Needs Blender",
    )
    _add_options(analyze, "ordering", Options)
    _add_compression(analyze)

    grid = command("grid", "Write a cache-optimal grid of quads, with UVs")
    for side in "width", "height":
        grid.add_argument(side, type=_number(int, 1, MOST_GRID_QUADS), help="In quads")
    grid.add_argument("output", type=Path, help="A new file; .json means GPU buffers")
    unused = [field.name for field in user_fields(Options) if field.name not in GRID_OPTIONS]
    _add_options(grid, "ordering", Options, *unused)
    _add_options(grid, "for GPU buffers", BufferOptions)

    command("build-kernel", "Download a compiler and build the kernel, if this copy has none")
    return parser


def _with_check_value(words: list[str]) -> list[str]:
    """Lets an input follow a bare --check, and a percent sign its value."""
    result = list(words)
    for place, word in enumerate(words[:-1]):
        if word != "--check":
            continue
        value = words[place + 1].removesuffix("%")
        if value.replace(".", "", 1).lstrip("-").isdigit():
            result[place + 1] = value
        else:
            result[place] = f"--check={DEFAULT_CHECK}"
    return result


def _settle_output(arguments: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Takes -o as a file if it has the suffix of one, and is no folder."""
    path, inputs = Path(arguments.output), arguments.inputs
    kind = format_name(path)
    is_folder = path.is_dir() or arguments.output.endswith(("/", os.sep))
    if is_folder:
        arguments.output_dir = path
    elif kind not in (*OUTPUT_FORMATS, *INPUT_FORMATS):
        if path.is_file() or kind in OTHER_MESH_FORMATS:
            parser.error(f"-o {path} is neither a folder nor a kind of file that vcache writes")
        arguments.output_dir = path
    elif len(inputs) > 1 or any(each.is_dir() for each in inputs):
        parser.error(f"-o {path} names one file; for several inputs, name a folder")
    elif arguments.format not in (None, kind):
        parser.error(f"-o {path} is not of the --format {arguments.format}")
    elif kind not in OUTPUT_FORMATS and any(format_name(each) != kind for each in inputs):
        parser.error(f"nothing is converted to .{kind}")
    else:
        arguments.output_file = path


def parse(words: list[str]) -> argparse.Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(_with_check_value(words))
    takes_inputs = arguments.action in ("optimize", "analyze")
    if rest and (not takes_inputs or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:  # inputs that stand after a flag
        arguments.inputs += map(Path, rest)
    if takes_inputs:
        _settle_compression(arguments, parser)
        _settle_budget(arguments, parser)
        output = arguments.output_dir or (arguments.output and Path(arguments.output))
        expanded = (expand_wildcards(path, output) for path in arguments.inputs)
        arguments.inputs = [path for paths in expanded for path in paths]
        if arguments.output is not None:
            _settle_output(arguments, parser)
    if arguments.in_place and arguments.format == "buffers":
        parser.error("--in-place does not write buffers; use --output-dir")
    return arguments
