import shutil

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.base.errors import DataError
from earwise.corpus.folders import read_corpus
from earwise.corpus.manifests import Utterance
from support import CLIPS, clip


def test_a_librispeech_folder_is_read_at_any_depth(tmp_path):
    (chapter := tmp_path / "train" / "19" / "198").mkdir(parents=True)
    (chapter / "19-198.trans.txt").write_text("19-198-0000 NORTHANGER ABBEY\n")
    assert read_corpus(tmp_path) == [
        Utterance(chapter / "19-198-0000.flac", "19", "NORTHANGER ABBEY")
    ]


@pytest.fixture
def kaldi(tmp_path, monkeypatch):
    monkeypatch.setenv("EARWISE_CACHE", str(tmp_path / "cache"))
    shutil.copy(CLIPS / "kitchen.flac", tmp_path / "a b.flac")
    (folder := tmp_path / "data" / "train").mkdir(parents=True)

    def read(**tables):
        usual = {"wav_scp": "one flac -c -d -s a b.flac |", "text": "one\tturn on"}
        for name, text in (usual | tables).items():
            (folder / name.replace("_", ".")).write_text(text)
        return read_corpus(folder)

    return read


def test_a_kaldi_folder_is_read_with_and_without_segments(kaldi, tmp_path):
    assert kaldi() == [Utterance(tmp_path / "a b.flac", "one", "turn on")]
    late, early = kaldi(segments="x one 1.5 -1\ny one 0.5 1", text="x light\ny on", utt2spk="x ada")
    assert [(u.speaker, u.text) for u in (late, early)] == [("ada", "light"), ("y", "on")]
    assert np.array_equal(read_file(early.audio), clip("kitchen")[8000:16_000])
    assert np.array_equal(read_file(late.audio), clip("kitchen")[24_000:])


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"wav_scp": "one sox a.wav -t wav - |"}, "is a command"),
        ({"text": "two words"}, "wav.scp lacks 'two'"),
        ({"text": "one a\none b"}, "line 2"),
        ({"text": ""}, "no speech"),
        ({"segments": "one other 0 1"}, "needs a recording"),
        ({"segments": "one one 50 60"}, "past its recording's end"),
    ],
)
def test_a_faulty_kaldi_folder_is_explained(kaldi, tables, named):
    with pytest.raises(DataError, match=named):
        kaldi(**tables)
