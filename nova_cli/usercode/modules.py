"""A user's file and the modules that it imports from beside it, as bytes that travel with it.

Workers run these bytes, never the files. So they need no shared file system, and an edit in the
middle of a run changes nothing in that run.
"""

import ast
import functools
import hashlib
import linecache
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, module_from_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from nova_cli.usercode.failures import note_folder
from nova_cli.usercode.pruning import needed_for
from nova_cli.usercode.reads import forget_if_outdated, watching


class Source(NamedTuple):
    """A module's file and its contents. It is its own loader."""

    path: str
    text: bytes

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make the module."""

    def exec_module(self, module: ModuleType) -> None:
        """Run it, and let tracebacks quote it."""
        code = compile(self.text, self.path, "exec")
        lines = decode_source(self.text).splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.text), None, lines, self.path)
        exec(code, vars(module))

    def spec(self, name: str) -> ModuleSpec:
        """How to import it under that name."""
        path = Path(self.path)
        inside = [str(path.parent)] if path.name == "__init__.py" else None
        spec = spec_from_file_location(name, path, loader=self, submodule_search_locations=inside)  # type: ignore[arg-type]
        assert spec
        return spec


@functools.lru_cache(maxsize=256)
def _normalised(text: bytes) -> str | bytes:
    try:
        return ast.unparse(ast.parse(text))
    except (SyntaxError, ValueError):
        return text


def _imported_names(source: Source, package: str) -> Iterator[str]:
    """Every module that the source could import, also inside functions, with its parents."""
    try:
        nodes = list(ast.walk(ast.parse(source.text)))
    except (SyntaxError, ValueError):  # running it will report that
        return
    for node in nodes:
        names = []
        match node:
            case ast.Import():
                names = [alias.name for alias in node.names]
            case ast.ImportFrom():
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    names = [f"{base}.{alias.name}" for alias in node.names]
            case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                names = (
                    [name]
                    if ast.unparse(node.func).endswith(("import_module", "__import__"))
                    else []
                )
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


def _source_beside(folder: Path, name: str) -> Source | None:
    """The module of that name in the folder, unless Python's own or an installed one wins."""
    top, stem = name.partition(".")[0], folder.joinpath(*name.split("."))
    elsewhere = [entry for entry in sys.path if entry not in _IMPORTER.added_paths]
    rival = PathFinder.find_spec(top, [e for e in elsewhere if Path(e).resolve() != folder])
    if top in (*sys.stdlib_module_names, "nova_cli") or (rival and rival.origin):
        return None
    for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py"):
        if path.is_file():
            return Source(str(path), path.read_bytes())
    return Source(str(stem / "__init__.py"), b"") if stem.is_dir() and not rival else None


@dataclass(frozen=True)
class UserCode:
    """A file, and the modules from its folder that it uses, by their dotted names."""

    main: Source
    modules: Mapping[str, Source]

    @classmethod
    def read(cls, path: Path) -> "UserCode":
        """Follow the file's imports. This runs it, to see those that its text does not show."""
        main, modules = Source(str(path), path.read_bytes()), dict[str, Source]()
        pending = list(_imported_names(main, ""))
        while pending:
            if (name := pending.pop()) not in modules and (
                found := _source_beside(path.parent, name)
            ):
                modules[name] = found
                package = name if found.path.endswith("__init__.py") else name.rpartition(".")[0]
                pending += _imported_names(found, package)
        written = cls(main, modules)._refreshed()
        written.module()
        loaded = {name: Path(str(m.__file__)) for name, m in _IMPORTER.own_modules().items()}
        hidden = {
            name: Source(str(file), file.read_bytes())
            for name, file in loaded.items()
            if name not in modules and file != path and file.suffix == ".py"
        }
        return cls(main, modules | hidden)._refreshed()

    def _refreshed(self) -> "UserCode":
        """Have it run again if this process ran it before, and a file that it read has changed."""
        if forget_if_outdated(self.identity):
            _IMPORTER.switch_to(self)
            for name in (self._module_name, *_IMPORTER.own_modules()):
                sys.modules.pop(name, None)
        return self

    @property
    def _module_name(self) -> str:
        return f"nova_plugin_{self.identity[:12]}"

    @cached_property
    def folder(self) -> Path:
        """The folder of its main file."""
        return Path(self.main.path).parent

    @cached_property
    def identity(self) -> str:
        """A hash of the paths and the bytes."""
        return hashlib.sha256(repr((self.main, sorted(self.modules.items()))).encode()).hexdigest()

    @cached_property
    def meaning(self) -> str:
        """A hash of the code without its paths, comments and layout."""
        sources = {"": self.main, **self.modules}
        texts = {name: _normalised(source.text) for name, source in sorted(sources.items())}
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]

    def meaning_of(self, name: str) -> str:
        """`meaning`, without the main file's definitions that `name` has no use for."""
        text = needed_for(self.main.text, name)
        return UserCode(self.main._replace(text=text), self.modules).meaning

    def module(self) -> ModuleType:
        """The main file's module, run once per process. Imports now find this code's modules."""
        _IMPORTER.switch_to(self)
        note_folder(self.folder)
        if (name := self._module_name) not in sys.modules:
            sys.modules[name] = module = module_from_spec(self.main.spec(name))
            try:
                with watching(self.identity, str(self.folder)):
                    self.main.exec_module(module)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


class _Importer:
    """Serves one `UserCode` at a time, as two may have different modules of the same name."""

    def __init__(self) -> None:
        self.code: UserCode | None = None
        self.added_paths: list[str] = []
        self._earlier: set[str] = set()  # the modules from before this code, which are not its own
        self._parked: dict[str, dict[str, ModuleType]] = {}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        source = self.code.modules.get(name) if self.code else None
        return source.spec(name) if source else None

    def own_modules(self) -> dict[str, ModuleType]:
        """The modules that the current code has brought in from its folder."""
        if not self.code:
            return {}
        folder, own = self.code.folder, {}
        for name in sys.modules.keys() - self._earlier:
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            installed = {"site-packages", "dist-packages"} & set(file.parts)
            known = name.partition(".")[0] in (*sys.stdlib_module_names, "nova_cli")
            if file.is_relative_to(folder) and not installed and not known:
                own[name] = sys.modules[name]
        return own

    def switch_to(self, code: UserCode) -> None:
        """Put the current code's modules aside, and bring back those of `code`."""
        if self.code and self.code.identity == code.identity:
            return
        if self.code:
            self._parked[self.code.identity] = {n: sys.modules.pop(n) for n in self.own_modules()}
        sys.path[:] = [entry for entry in sys.path if entry not in self.added_paths]
        folder = str(code.folder)  # for compiled modules, which cannot travel
        self.added_paths = [] if folder in sys.path else [folder]
        sys.path += self.added_paths
        self.code, self._earlier = code, set(sys.modules)
        sys.modules.update(self._parked.pop(code.identity, {}))
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)


_IMPORTER = _Importer()
