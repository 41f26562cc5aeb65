"""The W3C's Pronunciation Lexicon Specification, an XML format."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from cdgraph.base.errors import CdgraphError
from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.ipa import part_phones, xsampa_phones
from cdgraph.lexicon.formats.source import Source

SIGN = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?lexicon[\s>])")

_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w.-]+)")


@dataclass
class _Lexeme:
    line: int
    role: str
    graphemes: list[str] = field(default_factory=list)
    phonemes: list[tuple[str, str]] = field(default_factory=list)  # each after its alphabet
    aliases: list[str] = field(default_factory=list)


def declared_encoding(data: bytes) -> str | None:
    """That of an XML file, unless it is one that shows by itself."""
    match = _ENCODING.match(data)
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def read_pls(text: str, source: Source) -> list[Entry]:
    """Each grapheme of a lexeme gets each of its phonemes. Its `role` becomes a tag."""
    joined, entries, aliased = [], [], []
    for lexeme in _parse(text, source):
        if not (lexeme.graphemes and (lexeme.phonemes or lexeme.aliases)):
            remedy = "Give it a grapheme and a phoneme."
            source.fault("a lexeme lacks its word or its pronunciation", remedy, lexeme.line)
        tags = (("role", lexeme.role),) if lexeme.role else ()
        for grapheme in lexeme.graphemes:
            entry = source.one_word(Entry(grapheme, (), tags=tags, line=lexeme.line))
            aliased += [(entry, alias.split()) for alias in lexeme.aliases]
            for alphabet, phoneme in lexeme.phonemes:
                if alphabet == "ipa":
                    joined.append(entry._replace(phones=(phoneme,)))
                else:
                    phones = xsampa_phones(phoneme) if "sampa" in alphabet else phoneme.split()
                    entries.append(entry._replace(phones=tuple(phones)))
    entries += part_phones(joined, source) if joined else []
    first = {entry.word: entry.phones for entry in reversed(entries)}
    for entry, words in aliased:
        if all(word in first for word in words):
            entries.append(entry._replace(phones=tuple(p for w in words for p in first[w])))
        else:
            source.note("has an alias of words that the file lacks, which is left out", entry)
    return sorted(entries, key=lambda entry: entry.line or 0)


def _parse(text: str, source: Source) -> list[_Lexeme]:
    parser, lexemes = expat.ParserCreate("utf-8"), list[_Lexeme]()
    alphabets, characters = ["ipa"], list[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if len(alphabets) == 1 and name != "lexicon":
            problem = f"is XML with the root <{name[:40]}>, not a PLS lexicon"
            raise CdgraphError(problem, "Give a file of words and their phones.", source.path)
        alphabets.append(attributes.get("alphabet", alphabets[-1]).lower())
        characters.clear()
        if name == "lexeme":
            role = "_".join(attributes.get("role", "").split())
            lexemes.append(_Lexeme(parser.CurrentLineNumber, role))

    def end(name: str) -> None:
        name, alphabet = name.rpartition(":")[2], alphabets.pop()
        if lexemes and (content := " ".join("".join(characters).split())):
            if name == "phoneme":
                lexemes[-1].phonemes.append((alphabet, content))
            elif name in ("grapheme", "alias"):
                (lexemes[-1].aliases if name == "alias" else lexemes[-1].graphemes).append(content)

    def refuse_entity(*_declaration: object) -> None:
        problem, line = "defines XML entities", parser.CurrentLineNumber
        raise CdgraphError(problem, "Write their text in their place.", source.path, line)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters.append, refuse_entity
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        problem = f"is not valid XML ({expat.ErrorString(error.code)})"
        raise CdgraphError(problem, "Correct it.", source.path, error.lineno) from None
    return lexemes
