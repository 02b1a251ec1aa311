"""The user's own code: where it lies, and whether it has been edited."""

import ast
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from zlib import crc32

from desim.log.line_files import storable
from desim.running.scenario import Scenario

_INSTALLED = (Path(__file__).resolve().parents[1], Path(ast.__file__).resolve().parent)


def user_code_folders(scenario: Scenario) -> list[Path]:
    """The folders in which the user's modules may lie: the script's, and the present one."""
    return [Path(scenario.spec.script or sys.argv[0]).resolve().parent, Path.cwd()]


def loaded_modules(folders: list[Path]) -> list[ModuleType]:
    """The imported top-level modules and packages that lie in these folders, but for desim."""
    found = []
    for name, module in list(sys.modules.items()):
        if "." in name or name == "desim":
            continue
        spec = getattr(module, "__spec__", None)
        if not spec or spec.name != name:
            continue
        places = list(spec.submodule_search_locations or ())
        if not places and spec.has_location:
            places = [spec.origin]
        if any(Path(place).parent in folders for place in places):
            found.append(module)
    return found


def checks_of(files: Iterable[str], folders: list[Path]) -> dict[str, int]:
    """The CRC-32 of each of the user's `files`, and of the user's files that those import.

    An imported file is looked for in `folders`, and beside the file that imports it. Imports are
    read from the text, so that one inside a function counts before it is executed.
    """
    waiting = [Path(file).resolve() for file in files]
    checks = {}
    while waiting:
        path = waiting.pop()
        if path not in checks and is_users_file(path):
            source = path.read_bytes().replace(b"\r\n", b"\n")
            checks[path] = crc32(source)
            waiting += _imported_files(source, path, [*folders, path.parent])
    return dict(sorted((name_of(path, folders), check) for path, check in checks.items()))


def name_of(path: Path, folders: list[Path]) -> str:
    """A file's path from the first of the `folders` that has it, which survives their moving."""
    folder = next((each for each in folders if path.is_relative_to(each)), path.parent)
    return storable(path.relative_to(folder).as_posix())


def is_users_file(path: Path) -> bool:
    """Whether this is a file of the user's, and not of desim, of Python or of a library."""
    in_library = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not in_library and not any(map(path.is_relative_to, _INSTALLED)) and path.is_file()


def _imported_files(source: bytes, path: Path, folders: list[Path]) -> Iterator[Path]:
    """Each file that an import in the source could mean."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names, places = [each.name for each in node.names], folders
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{each.name}".strip(".") for each in node.names]
            places = folders
            if node.level:  # a relative import
                places = list(path.parents[node.level - 1 : node.level])
        else:
            continue
        for name in names:
            for place in places:
                for part in name.split("."):
                    yield from (place / f"{part}.py", place / part / "__init__.py")
                    place = place / part
