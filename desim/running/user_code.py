"""The user's own code: where it lies, and whether it has been edited."""

import ast
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from zlib import crc32

from desim.log.text_files import storable
from desim.running.scenario import Scenario

_INSTALLED = (Path(__file__).resolve().parents[1], Path(ast.__file__).resolve().parent)


def user_code_folders(scenario: Scenario) -> list[Path]:
    """The script's folder, and the present one."""
    return [Path(scenario.spec.script or sys.argv[0]).resolve().parent, Path.cwd()]


def loaded_modules(homes: list[Path]) -> list[ModuleType]:
    """The modules and packages that lie in these folders."""
    found = []
    for name, module in list(sys.modules.items()):
        spec = None if "." in name or name == "desim" else getattr(module, "__spec__", None)
        if spec and spec.name == name:
            places = spec.submodule_search_locations or [spec.origin] * spec.has_location
            if any(Path(place).parent in homes for place in places):
                found.append(module)
    return found


def checks_of(files: Iterable[str], homes: list[Path]) -> dict[str, int]:
    """The CRC-32 of each of the user's files among these, and of all that they import from `homes`.

    Imports are read from the text, so that one inside a function counts before it is executed.
    """
    waiting, checks = [Path(file).resolve() for file in files], {}
    while waiting:
        path = waiting.pop()
        if path not in checks and _is_own(path):
            source = path.read_bytes().replace(b"\r\n", b"\n")
            checks[path] = crc32(source)
            waiting += _imported(source, path, homes)
    return dict(sorted((name_of(path, homes), check) for path, check in checks.items()))


def name_of(path: Path, homes: list[Path]) -> str:
    """It stays the same when the whole folder is moved."""
    home = next((each for each in homes if path.is_relative_to(each)), path.parent)
    return storable(path.relative_to(home).as_posix())


def _is_own(path: Path) -> bool:
    in_library = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not in_library and not any(map(path.is_relative_to, _INSTALLED)) and path.is_file()


def _imported(source: bytes, path: Path, homes: list[Path]) -> Iterator[Path]:
    """Each file that an import in the source could mean."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names, places = [each.name for each in node.names], homes
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{each.name}".strip(".") for each in node.names]
            places = list(path.parents[node.level - 1 : node.level]) if node.level else homes
        else:
            continue
        for name in names:
            for place in places:
                for part in name.split("."):
                    yield from (place / f"{part}.py", place / part / "__init__.py")
                    place = place / part
