"""Digests of the library's own source, so that a step is done again when the code that it uses changes."""

import ast
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import heliroute
from heliroute.statements import SQL_FOLDER

_PACKAGE = Path(heliroute.__file__).parent
_NEW_STATEMENT = re.compile(rb"\n\n(?=[\w@])")
_READS_PACKAGE_FILES = re.compile(r"PackageLoader|importlib\.resources|import resources|__file__")


def _files(folder: Path) -> list[Path]:
    """Without caches, hidden files and the backups of editors."""
    return [
        path
        for path in sorted(folder.rglob("[!.#]*[!~]"))
        if "__pycache__" not in path.parts and path.is_file()
    ]


@cache
def _imports(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    """Parsing whole files would cost each command half a second, so it stops after the last ``import``."""
    last = max((word.end() for word in re.finditer(rb"import\b", source)), default=0)
    end = _NEW_STATEMENT.search(source, last)
    try:
        tree = ast.parse(source[: end.start()] if end else source)
    except SyntaxError:  # that was within a string or a bracket
        tree = ast.parse(source)
    found, waiting = [], list[ast.AST](tree.body)
    while waiting:
        if isinstance(node := waiting.pop(), ast.Import | ast.ImportFrom):
            found.append(node)
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            waiting += getattr(node, block, ())
    return found


@dataclass(frozen=True, eq=False)
class Source:
    """The library's files at one moment, by their path from ``heliroute/`` or ``sql/``."""

    files: dict[str, bytes]

    @classmethod
    def installed(cls) -> "Source":
        own = {
            f"heliroute/{path.relative_to(_PACKAGE).as_posix()}": path.read_bytes()
            for path in _files(_PACKAGE)
            if SQL_FOLDER not in path.parents
        }
        return cls(own | {f"sql/{path.name}": path.read_bytes() for path in _files(SQL_FOLDER)})

    @cached_property
    def modules(self) -> dict[str, str]:
        """Each module's file. The top package is left out: it only hands on names, and any import runs it."""
        return {
            name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): name
            for name in self.files
            if name.endswith(".py") and name != "heliroute/__init__.py"
        }

    def imports_of(self, module: str, names: set[str] | None = None) -> set[str]:
        """The library's modules that a module imports, inside functions too; or those that give ``names``."""
        file, found = self.modules[module], set()
        for node in _imports(self.files[file]):
            origin = ""
            if isinstance(node, ast.ImportFrom):
                package = file.split("/")[: -node.level] if node.level else []
                origin = ".".join(filter(None, [*package, node.module]))
            for alias in node.names:
                # A star may give any name.
                if (
                    names is None
                    or alias.name == "*"
                    or (alias.asname or alias.name.partition(".")[0]) in names
                ):
                    whole = f"{origin}.{alias.name}" if origin else alias.name
                    found.add(whole if whole in self.modules else origin)
                    if alias.name == "*":  # a package's __all__ may list its modules
                        found |= {own for own in self.modules if own.rpartition(".")[0] == origin}
        return found & self.modules.keys()

    def names_in(self, module: str, function: str) -> set[str]:
        """The names that a function or method uses, itself or through others of its module."""
        bodies: dict[str, list[ast.AST]] = {}
        for top in ast.parse(self.files[self.modules[module]]).body:
            for node in top.body if isinstance(top, ast.ClassDef) else [top]:
                if isinstance(node, ast.FunctionDef):
                    bodies.setdefault(f"self.{node.name}" if node is not top else node.name, []).append(node)
                elif node is top and isinstance(node, ast.Assign):
                    bodies.setdefault(ast.unparse(node.targets[0]), []).append(node)
        names, waiting = set(), list(bodies.get(function) or bodies[f"self.{function}"])
        while waiting:
            for part in ast.walk(waiting.pop()):
                name = part.id if isinstance(part, ast.Name) else None
                if isinstance(part, ast.Attribute) and getattr(part.value, "id", None) == "self":
                    name = f"self.{part.attr}"
                if name and name not in names:
                    names.add(name)
                    waiting += bodies.get(name, ())
        return names

    def data_of(self, module: str) -> set[str]:
        """The statements that a module names, and the data of the packages that it reads from."""
        file = self.modules[module]
        if module == "heliroute.statements":  # a name that is put together could be used by any caller
            return set(self._statements.values()).difference(*self._named_statements.values())
        found = set(self._named_statements[file])
        text = self.files[file].decode()
        if module != __name__ and _READS_PACKAGE_FILES.search(text):
            named = re.findall(r'"(heliroute[\w.]*)"', text)
            packages = {file.rpartition("/")[0], *(name.replace(".", "/") for name in named)}
            data = (name for name in self.files if not name.endswith(".py"))
            found |= {name for name in data if self._package_of(name) in packages}
        return found

    def _package_of(self, file: str) -> str | None:
        folders = (folder.as_posix() for folder in Path(file).parents)
        return next((folder for folder in folders if f"{folder}/__init__.py" in self.files), None)

    @cached_property
    def _statements(self) -> dict[bytes, str]:
        return {Path(name).stem.encode(): name for name in self.files if name.startswith("sql/")}

    @cached_property
    def _named_statements(self) -> dict[str, set[str]]:
        """For each module's file, the statements whose names stand between two of its quotation marks."""
        quoted = {file: self.files[file].split(b'"')[1:-1] for file in self.modules.values()}
        return {
            file: {self._statements[word] for word in self._statements.keys() & words}
            for file, words in quoted.items()
        }

    def used_by(self, roots: Iterable[str], without: tuple[str, ...] = ()) -> set[str]:
        """The files of each ``module`` or ``module:function``, and of all that it imports."""
        own, waiting, seen = set(), set(), set()
        for module, _, function in (root.partition(":") for root in roots):
            own.add(module)
            waiting |= self.imports_of(module, self.names_in(module, function) if function else None)
        while waiting:
            module = waiting.pop()
            if module not in seen and not any(f"{module}.".startswith(f"{name}.") for name in without):
                seen.add(module)
                waiting |= self.imports_of(module)
        return {file for module in own | seen for file in (self.modules[module], *self.data_of(module))}

    def digest(self, names: Iterable[str]) -> str:
        whole = hashlib.sha256()
        for name in sorted(names):
            whole.update(name.encode() + hashlib.sha256(self.files[name]).digest())
        return whole.hexdigest()[:8]


@cache
def _running() -> Source:
    """Read once, because a process goes on running the code that it started with."""
    return Source.installed()


@cache
def code_version(*roots: str, without: tuple[str, ...] = ()) -> str:
    """The release and a digest of source, so that a patched install counts as new code.

    A step names the ``module`` or ``module:function`` that builds it, and then depends on that code and on
    all that it imports, except the packages in ``without``. With no name, it depends on the whole library.
    """
    source = _running()
    files = source.used_by(roots, without) if roots else source.files
    return f"{heliroute.__version__}+{source.digest(files)}"


def upgrade() -> str | None:
    """A digest of the installed code, if that is no longer the code that this process runs."""
    running, installed = _running(), Source.installed()
    return None if installed.files == running.files else installed.digest(installed.files)
