import gzip
import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def tiny(data):
    return data / "kaldi/tiny"


@pytest.fixture(scope="session", params=["chain", "tri"])
def tones(request, data):
    pytest.importorskip("kaldi_native_fbank")
    from tests.export.tones import Tones

    return Tones(data / "kaldi" / request.param)


@pytest.fixture(scope="session")
def published(tones, tiny, tmp_path_factory):
    """A small Vosk model. The chain one has an `ngram` grammar, and the other a `const` one."""
    from tests.export.tones import OPENFST, write_published

    probe = "echo 0 | fstcompile | fstconvert --fst_type=olabel_lookahead"
    if subprocess.run(probe, shell=True, capture_output=True, env=OPENFST).returncode:
        pytest.skip("needs OpenFst's tools and plugins: libfst-tools, libfst22-plugins-base")
    work = tmp_path_factory.mktemp("published")
    is_chain = tones.directory.name == "chain"
    return write_published(tones, tiny / "lang", work / "model", work, ngram=is_chain)


@pytest.fixture(scope="session")
def big(tones, tiny, tmp_path_factory):
    """A model as Vosk's big ones come, around the `HCLG.fst` that Kaldi itself made."""
    out = tmp_path_factory.mktemp("big")
    tones.write_acoustics(out)
    packed = tiny / f"HCLG-{tones.directory.name}.fst.gz"
    (out / "graph/HCLG.fst").write_bytes(gzip.decompress(packed.read_bytes()))
    for name in ("words.txt", "phones.txt", "phones/word_boundary.int"):
        shutil.copy(tiny / "lang" / name, out / "graph" / name)
    (out / "rescore").mkdir()
    shutil.copy(tiny / "lang/G.fst", out / "rescore")
    return out
