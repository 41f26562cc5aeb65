"""Corpora: a Kaldi data directory, a folder of audio with transcripts, or one recording."""

import dataclasses
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.base.files import find, locate
from cdgraph.base.text import fields, read_text
from cdgraph.corpus.sources import Audio, Command, Features, Source, file_of
from cdgraph.kaldi.archives import read_matrices
from cdgraph.kaldi.tables import Row, read_table

_AUDIO_SUFFIXES = {".wav", ".flac", ".opus", ".ogg", ".mp3", ".aif", ".aiff", ".sph"}
_TRANSCRIPT_SUFFIXES = (".lab", ".txt", ".LAB", ".TXT")
_PLACE_IN_ARCHIVE = re.compile(r"(.*?)(?::(\d{1,18}))?(?:\[(\d{1,9}):(\d{1,9})\])?")
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Utterance:
    """`words` is None without a transcript. `tags` are the speaker's, such as `sex`."""

    id: str
    speaker: str
    source: Source
    words: tuple[str, ...] | None = None
    tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def files(self) -> tuple[Path, ...]:
        """What the signal is read from."""
        return (file_of(self.source),)


@dataclass(frozen=True, eq=False)
class Corpus:
    """Utterances with different ids. Their audio stays on the disk until it is needed.

    Attributes:
        utterances: Each has an `id`, a `speaker` and, if it is transcribed, `words`.
        path: Where the corpus was read from.

    Example:
        >>> cdgraph.Corpus.from_path("src/cdgraph/data/recordings").utterances[0].words
        ('call', 'anna', 'smith', 'at', 'home')
    """

    utterances: tuple[Utterance, ...]
    path: Path

    @classmethod
    def from_path(
        cls, path: StrPath, *, allow_commands: bool = False, from_audio: bool = False
    ) -> "Corpus":
        """List the utterances of a corpus.

        Args:
            path: A Kaldi data directory, a folder of audio or one recording.
            allow_commands: Run the shell commands in `wav.scp` or `feats.scp`, which are otherwise
                an error.
            from_audio: Compute features even where the corpus has some stored.

        Example:
            >>> len(cdgraph.Corpus.from_path("src/cdgraph/data/recordings").utterances)
            5
        """
        path = locate(path)
        if path.is_dir():
            utterances = _read_directory(path, allow_commands, from_audio)
        else:
            name = _without_spaces(_bare(path).name)
            utterances = [Utterance(name, name, Audio(path), _words_beside(path))]
        if not utterances:
            raise CdgraphError(
                "has no utterances",
                "Give a folder of WAV, FLAC or Opus files, "
                "or a Kaldi data directory with wav.scp, feats.scp or feats.ark.",
                path,
            )
        return cls(tuple(utterances), path)

    def by_speaker(self) -> dict[str, list[Utterance]]:
        groups: dict[str, list[Utterance]] = {}
        for utterance in self.utterances:
            groups.setdefault(utterance.speaker, []).append(utterance)
        return groups

    def __repr__(self) -> str:
        return f"Corpus({len(self.utterances):,} utterances, {len(self.by_speaker()):,} speakers)"


def as_corpus(
    data: Corpus | StrPath, *, allow_commands: bool = False, from_audio: bool = False
) -> Corpus:
    """The corpus itself, or the one at that path."""
    if isinstance(data, Corpus):
        return data
    return Corpus.from_path(data, allow_commands=allow_commands, from_audio=from_audio)


def report_problems(problems: Mapping[str, object], total: int) -> None:
    """Warn of utterances that were left out, by id and cause. To lose them all is an error."""
    if problems and len(problems) >= total:
        key, cause = next(iter(problems.items()))
        raise CdgraphError("no utterance can be used", f"The first, {key}: {cause}")
    for key, cause in list(problems.items())[:_PROBLEMS_SHOWN]:
        warn(f"utterance {key} is left out: {cause}")
    if problems:
        warn(f"{len(problems):,} of {total:,} utterances are left out: {some(problems, 50)}.")


def _read_directory(directory: Path, allow_commands: bool, from_audio: bool) -> list[Utterance]:
    text, speakers = _table(directory / "text"), _table(directory / "utt2spk")
    sexes = _table(directory / "spk2gender")
    utterances = _find_utterances(directory, allow_commands, from_audio, {*text, *speakers})
    if not utterances:
        return []
    found = {utterance.id for utterance in utterances}
    if silent := [key for key in text | speakers if key not in found]:
        warn(
            f"{len(silent):,} utterances have no sound and are left out: {some(silent)}.", directory
        )
    if speakers and (unknown := sorted(found - speakers.keys())):
        warn(
            f"{len(unknown):,} utterances have no speaker, so each is its own: {some(unknown)}.",
            directory / "utt2spk",
        )
    described = []
    for utterance in utterances:
        key = utterance.id
        speaker = _one_field(speakers, key, directory / "utt2spk") or utterance.speaker
        sex = _one_field(sexes, speaker, directory / "spk2gender")
        words = tuple(fields(text[key].value)) if key in text else utterance.words
        tags = {"sex": sex.lower()} if sex else {}
        described.append(Utterance(key, speaker, utterance.source, words, tags))
    return described


def _find_utterances(
    directory: Path, allow_commands: bool, from_audio: bool, listed: set[str]
) -> list[Utterance]:
    sources: Mapping[str, Source]
    if not from_audio and (script := find(directory / "feats.scp")):
        sources = scripted_features(script, allow_commands)
    elif not from_audio and (archive := find(directory / "feats.ark")):
        listed |= _table(find(directory / "segments") or directory / "wav.scp").keys()
        sources = _archived_features(archive, listed)
    elif script := find(directory / "wav.scp"):
        sources = _scripted_audio(script, allow_commands)
    else:
        return _read_folder(directory)
    return [Utterance(key, key, source) for key, source in sources.items()]


def _table(path: Path) -> dict[str, Row]:
    return read_table(path) if find(path) else {}


def _one_field(table: Mapping[str, Row], key: str, path: Path) -> str | None:
    if key not in table:
        return None
    if len(fields(table[key].value)) != 1:
        raise CdgraphError(
            "expected two fields", "Give a key and one value.", path, table[key].line
        )
    return table[key].value


def _archived_features(archive: Path, listed: set[str]) -> dict[str, Features]:
    """Part of a corpus may share the archive of the whole, so its lists say what belongs to it."""
    with archive.open("rb") as file:
        can_seek = file.read(2) != b"\x1f\x8b"
    sources, others = {}, []
    for key, offset, matrix in read_matrices(archive):
        if key in listed or not listed:
            sources[key] = Features(archive, offset, held=None if can_seek else matrix)
        else:
            others.append(key)
    if others:
        warn(
            f"{len(others):,} utterances are in none of the directory's lists, "
            f"and are left out: {some(others)}.",
            archive,
        )
    return sources


def scripted_features(script: Path, allow_commands: bool) -> dict[str, Features]:
    sources = {}
    for key, row in read_table(script).items():
        place = _PLACE_IN_ARCHIVE.fullmatch(row.value)
        assert place  # every part of the pattern is optional
        origin = _origin(Row(place[1], row.line), script, allow_commands)
        rows = (int(place[3]), int(place[4])) if place[3] else None
        sources[key] = Features(origin, int(place[2] or 0), rows)
    return sources


def _scripted_audio(script: Path, allow_commands: bool) -> dict[str, Audio]:
    table = read_table(script)
    recordings = {key: Audio(_origin(row, script, allow_commands)) for key, row in table.items()}
    path = find(script.with_name("segments"))
    if path is None:
        return recordings
    return {key: _segment(row, recordings, path) for key, row in read_table(path).items()}


def _segment(row: Row, recordings: Mapping[str, Audio], path: Path) -> Audio:
    try:
        name, begins, ends, *rest = fields(row.value)
        start, end = float(begins), float(ends)
        channel = int(" ".join(rest)) if rest else None
        is_sound = 0 <= start < (math.inf if end == -1 else end) and max(start, end) < 1e9
        if not is_sound or (channel or 0) < 0:
            raise ValueError
    except ValueError:
        raise CdgraphError(
            "this is not a segment",
            "Write: utterance, recording, start and a later end in seconds (or -1).",
            path,
            row.line,
        ) from None
    if name not in recordings:
        raise CdgraphError(f"the recording {name!r} is not in wav.scp", "Add it.", path, row.line)
    return dataclasses.replace(
        recordings[name], start=start, end=None if end == -1 else end, channel=channel
    )


def _origin(row: Row, script: Path, allow_commands: bool) -> Path | Command:
    """A relative path starts from the script's directory, or else from the working directory."""
    if not row.value:
        raise CdgraphError("the line has no path", "Write an id, then a path.", script, row.line)
    if row.value.endswith("|"):
        if not allow_commands:
            raise CdgraphError(
                "this is a shell command, and commands are not run unless you ask",
                "If you trust the file, add --allow-commands.",
                script,
                row.line,
            )
        return Command(row.value[:-1], script, row.line)
    beside = script.parent / row.value
    try:
        return (find(beside) or find(row.value) or beside).absolute()
    except OSError as error:
        raise CdgraphError(
            f"the path cannot be used ({error.strerror})", "Correct it.", script, row.line
        ) from None


def _read_folder(folder: Path) -> list[Utterance]:
    """Each subfolder is a speaker, and so is each recording outside them."""
    files = _audio_files(folder)
    names = [_bare(file).relative_to(folder) for file in files]
    ids = [_without_spaces(name.name) for name in names]
    if len(set(ids)) < len(ids):
        ids = [_without_spaces("-".join(name.parts)) for name in names]
    utterances: dict[str, Utterance] = {}
    for key, name, file in zip(ids, names, files, strict=True):
        if key in utterances:
            other = file_of(utterances[key].source)
            raise CdgraphError(f"has the same name as {other}", "Rename or remove one.", file)
        speaker = _without_spaces("-".join(name.parent.parts)) or key
        utterances[key] = Utterance(key, speaker, Audio(file.absolute()), _words_beside(file))
    return list(utterances.values())


def _audio_files(folder: Path) -> list[Path]:
    """Links are followed, each folder is visited once, and hidden names are passed over."""
    files, seen = [], set()
    for parent, children, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            children.clear()
            continue
        seen.add(real)
        children[:] = sorted(child for child in children if not child.startswith("."))
        files += [
            Path(parent, name)
            for name in sorted(names)
            if Path(name.removesuffix(".gz")).suffix.lower() in _AUDIO_SUFFIXES and name[0] != "."
        ]
    return files


def _bare(audio: Path) -> Path:
    return audio.with_name(audio.name.removesuffix(".gz")).with_suffix("")


def _without_spaces(name: str) -> str:
    return re.sub(r"\s", "_", os.fsencode(name).decode(errors="backslashreplace"))


def _words_beside(audio: Path) -> tuple[str, ...] | None:
    for suffix in _TRANSCRIPT_SUFFIXES:
        if path := find(f"{_bare(audio)}{suffix}"):
            return tuple(fields(read_text(path).replace("\n", " ")))
    return None
