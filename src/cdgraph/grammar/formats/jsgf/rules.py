"""The rules of a JSGF file and of those that it imports, with every name looked up."""

import codecs
import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

from cdgraph.base.errors import CdgraphError, StrPath, some, suggest
from cdgraph.base.files import find, read_bytes
from cdgraph.base.text import OWN_BYTES, decode_words
from cdgraph.grammar.formats.jsgf.syntax import (
    Expansion,
    Module,
    Reference,
    RuleDefinition,
    parse_module,
)

_DECLARED_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)", re.IGNORECASE)
_GRAMMAR_NAME = re.compile(r"[\w$-]{1,200}(\.[\w$-]{1,200}){0,20}")
_SUFFIXES = (".gram", ".jsgf", ".jsg")


@dataclass(frozen=True, eq=False)
class Rule:
    """`scope` gives the rule for each name that is used in this rule's file."""

    name: str
    body: Expansion
    is_public: bool
    path: StrPath
    line: int
    scope: dict[str, "Rule"]


class _File:
    def __init__(self, module: Module, path: StrPath) -> None:
        self.module, self.path = module, path
        self.scope: dict[str, Rule] = {}
        self.rules: dict[str, Rule] = {}
        for definition in module.definitions:
            self._define(definition)

    def _define(self, definition: RuleDefinition) -> None:
        name, line, is_public, body = definition
        if name in ("NULL", "VOID") or "." in name:
            raise CdgraphError(f"<{name}> cannot be defined", "Rename it.", self.path, line)
        if name in self.rules:
            problem = f"<{name}> is already defined on line {self.rules[name].line}"
            raise CdgraphError(problem, "Join the two with '|', or rename one.", self.path, line)
        self.rules[name] = Rule(name, body, is_public, self.path, line, self.scope)

    def is_called(self, grammar: str) -> bool:
        return grammar in (self.module.name, self.module.name.rpartition(".")[2])


def load_rules(data: bytes, path: StrPath, encoding: str | None) -> dict[str, Rule]:
    """The rules that a file defines. Each reference in them, or in what they import, is sound."""
    return _Linker(encoding).link(data, path)


class _Linker:
    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._files: dict[Path, _File] = {}
        self._unlinked: list[_File] = []

    def link(self, data: bytes, path: StrPath) -> dict[str, Rule]:
        main = self._add(data, path)
        while self._unlinked:
            file = self._unlinked.pop()
            imports = [self._import(file, reference) for reference in file.module.imports]
            for reference in file.module.references:
                if reference.name not in file.scope:
                    file.scope[reference.name] = self._look_up(file, imports, reference)
        return main.rules

    def _add(self, data: bytes, path: StrPath) -> _File:
        named = None if self._encoding == OWN_BYTES else self._encoding
        encoding = named or _declared_encoding(data) or self._encoding
        text = decode_words(data, path, encoding=encoding)
        file = self._files[Path(path).resolve()] = _File(parse_module(text, path), path)
        self._unlinked.append(file)
        return file

    def _import(self, file: _File, reference: Reference) -> tuple[_File, dict[str, Rule]]:
        """The file that `grammar.rule` or `grammar.*` names, and those of its rules."""
        grammar, _, name = reference.name.rpartition(".")
        source = self._open(file, grammar, reference)
        public = {name: rule for name, rule in source.rules.items() if rule.is_public}
        if name == "*":
            return source, public
        if name not in public:
            remedy = "Make it public." if name in source.rules else suggest(name, public)
            problem = f"{source.path} has no public rule <{name}>"
            raise CdgraphError(problem, remedy, file.path, reference.line)
        return source, {name: public[name]}

    def _open(self, file: _File, grammar: str, reference: Reference) -> _File:
        if not _GRAMMAR_NAME.fullmatch(grammar):
            problem = f"<{reference.name:.60}> does not name a grammar and a rule"
            raise CdgraphError(problem, "Write <grammar.rule>.", file.path, reference.line)
        path = next(filter(None, map(find, _places(file, grammar))), None)
        if path is None:
            raise CdgraphError(
                f"the grammar {grammar} is not found",
                f"Put it beside this file, as {grammar.rpartition('.')[2]}{_SUFFIXES[0]}.",
                file.path,
                reference.line,
            )
        return self._files.get(path.resolve()) or self._add(read_bytes(path), path)

    def _look_up(
        self, file: _File, imports: list[tuple[_File, dict[str, Rule]]], reference: Reference
    ) -> Rule:
        """A file's own rule comes before an imported one. A full name needs no import."""
        grammar, _, name = reference.name.rpartition(".")
        is_local = not grammar or file.is_called(grammar)
        if is_local and name in file.rules:
            return file.rules[name]
        sources = [rules for source, rules in imports if not grammar or source.is_called(grammar)]
        found = {rules[name] for rules in sources if name in rules}
        if len(found) > 1:
            raise CdgraphError(
                f"<{reference.name}> is in {some(sorted(str(rule.path) for rule in found))}",
                f"Write its full name, as in <grammar.{name}>.",
                file.path,
                reference.line,
            )
        if not (found or is_local or name == "*"):
            found = set(self._import(file, reference)[1].values())
        if not found:
            known = [*file.rules, *(name for rules in sources for name in rules)]
            problem = f"the rule <{reference.name}> is not defined"
            raise CdgraphError(problem, suggest(name, known), file.path, reference.line)
        return found.pop()


def _places(file: _File, grammar: str) -> list[Path]:
    """Where `a.b` may be: as `a/b`, `a.b` or `b` beside the file, or under its packages' root."""
    folder = Path(file.path).parent
    root = folder.joinpath(*[".."] * min(file.module.name.count("."), len(folder.resolve().parts)))
    nested = grammar.replace(".", "/")
    stems = [folder / nested, folder / grammar, root / nested, folder / grammar.rpartition(".")[2]]
    return [Path(f"{stem}{suffix}") for stem in stems for suffix in _SUFFIXES]


def _declared_encoding(data: bytes) -> str | None:
    """The code page in the header, unless an editor has since saved the file as UTF-8."""
    match = _DECLARED_ENCODING.match(data)
    with contextlib.suppress(UnicodeDecodeError):
        if not data.decode().isascii():  # a 7-bit code such as ISO-2022-JP passes for UTF-8 too
            return None
    name = match[1].decode().lower() if match else "utf-8"
    with contextlib.suppress(LookupError, ValueError):
        codec = codecs.lookup("iso-2022-jp" if name == "jis" else name).name
        return codec if b"#JSGF".decode(codec) == "#JSGF" and codec != "utf-8" else None
    return None
