"""The scenarios that ship with the package."""

from pathlib import Path

from nova_cli.errors import InputError
from nova_cli.validation import canonical, suggestion


def bundled_folder() -> Path:
    """`configs/`: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def find_scenario(name: str) -> Path:
    """The file at that path, or else the bundled scenario of that name."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    bundled = {file.stem: file for file in sorted(bundled_folder().rglob("*.yaml"))}
    if path.name != name or path.suffix:
        raise InputError(f"{name}: no such scenario file")
    if canonical(name) not in bundled:
        raise InputError(f"{name}: no such file or bundled scenario; {suggestion(name, bundled)}")
    return bundled[canonical(name)]
