"""The stream: audio in, partials and finals out. Every way into the engine drives one of these."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.adaptation.learner import Learner
from earwise.adaptation.voice import NO_EVIDENCE, Evidence
from earwise.audio.resampling import check_samples
from earwise.model import Model
from earwise.options import Checkpoint, StreamOptions
from earwise.results import Final, Partial, Result, Segment, Word
from earwise.search.alignment import Transcript
from earwise.search.confidence import word_confidences
from earwise.search.decoder import Decoder, PathWord
from earwise.search.endpoints import Cut, Endpointer
from earwise.units import Floats, Samples, Seconds, to_samples, to_seconds

# Decoding this much silence after a flush lets a word that was cut short reach its end.
_TAIL_SAMPLES = to_samples(0.1)


class Stream:
    """One caller's state. The same audio, options and evidence always give the same finals.

    Args:
        evidence: What is known of the speaker. The stream learns on its own copy.
        resume: The checkpoint of a stream that this one takes over.
    """

    def __init__(
        self,
        model: Model,
        options: StreamOptions = StreamOptions(),
        evidence: Evidence = NO_EVIDENCE,
        resume: Checkpoint | None = None,
    ) -> None:
        self._model, self._options = model, options
        self._frame_samples = model.front_end.frame_samples
        self._extractor = model.front_end.open()
        self._learner = Learner(model, evidence)
        self._decoder = Decoder(
            model.network, model.language, model.scorer.transitions, model.config.search
        )
        endpoints = model.config.endpoints
        if options.endpoint_ms is not None:
            endpoints = replace(endpoints, pause_ms=options.endpoint_ms)
        self._endpointer = Endpointer(endpoints, self._frame_samples)

        self._spare = np.zeros(0, np.float32)  # less than a block of audio
        self._frames_owed = 0  # pushed into the front end, and not yet out
        self._frames_to_skip = 0  # those of them that are a flush's padding
        resume = resume or Checkpoint()
        self._id, self._finals = resume.stream_id, resume.finals
        self._heard = self._settled = resume.sample
        # The open segment, which starts at sample `_settled`.
        self._frames = np.zeros((0, model.front_end.dimension), np.float32)
        self._best_scores = np.zeros(0, np.float32)
        self._shown = ""

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._id, self._finals, self._settled)

    @property
    def _segment_id(self) -> str:
        return f"{self._id}-{self._finals}"

    def feed(self, samples: Samples) -> list[Result]:
        """Take any amount of mono audio at 16 kHz."""
        check_samples(samples)
        self._heard += len(samples)
        size = self._model.front_end.block_samples
        audio = np.concatenate([self._spare, samples], dtype=np.float32)
        whole = len(audio) - len(audio) % size
        self._spare = audio[whole:].copy()
        results: list[Result] = []
        for block in audio[:whole].reshape(-1, size):
            if len(frames := self._extract(block)):
                results += self._decode(frames)
                results += self._show(self._decoder.partial())
        return results

    def flush(self) -> list[Result]:
        """Finish the open segment. The stream can go on, and its clock does not move."""
        if self._settled == self._heard:
            return []
        size = self._model.front_end.block_samples
        wanted = self._frames_owed - self._frames_to_skip
        wanted += (len(self._spare) + _TAIL_SAMPLES) // self._frame_samples
        frames = self._extract(np.pad(self._spare, (0, size - len(self._spare))))
        while len(frames) < wanted:
            frames = np.concatenate([frames, self._extract(np.zeros(size, np.float32))])
        results = self._decode(frames[:wanted])
        results += self._close_segment(Cut(self._decoder.frames, self._decoder.final()[0]))
        self._spare, self._frames_to_skip = self._spare[:0], self._frames_owed
        self._settled = self._heard
        return results

    def _extract(self, block: Samples) -> Floats:
        frames = self._extractor.push(block)
        self._frames_owed += len(block) // self._frame_samples - len(frames)
        skipped = min(self._frames_to_skip, len(frames))
        self._frames_to_skip -= skipped
        return frames[skipped:]

    def _decode(self, frames: Floats) -> list[Result]:
        """Advance over new frames, closing a segment wherever the endpointer says."""
        results: list[Result] = []
        self._frames = np.concatenate([self._frames, frames])
        while self._decoder.frames < len(self._frames):
            if cut := self._advance():
                results += self._close_segment(cut)
        return results

    def _advance(self) -> Cut | None:
        frames = self._frames[self._decoder.frames :]
        scores = self._model.scorer.score(frames, self._learner.mixtures)
        self._best_scores = np.append(self._best_scores, scores.max(axis=1))
        stride = self._endpointer.check_every
        for start in range(0, len(scores), stride):
            self._decoder.advance(scores[start : start + stride])
            if cut := self._endpointer.find_cut(self._decoder):
                return cut
        return None

    def _close_segment(self, cut: Cut) -> list[Result]:
        results: list[Result] = [self._finalise(cut)] if cut.words else self._show([])
        self._frames, self._best_scores = self._frames[cut.frame :], self._best_scores[:0]
        self._settled = min(self._settled + cut.frame * self._frame_samples, self._heard)
        self._decoder.reset(cut.history)
        return results

    def _finalise(self, cut: Cut) -> Final:
        """Align the words state by state, to judge each and to learn from them."""
        model, frames = self._model, self._frames[: cut.frame]
        tying = model.acoustics.tying
        transcript = Transcript([[model.network.pronunciation(word.leaf)] for word in cut.words])
        states = transcript.states(tying)
        scores = model.scorer.score(frames, self._learner.mixtures, states)
        alignment = transcript.align(tying, scores, model.scorer.transitions)
        # Only a last word that was guessed from its first phones can be too long to align.
        confidences, delta = np.zeros(len(cut.words), np.float32), None
        if alignment is not None:
            on_path = scores[np.arange(cut.frame), np.searchsorted(states, alignment.states)]
            confidences = word_confidences(
                alignment.words, self._best_scores[: cut.frame] - on_path
            )
            if self._options.adapt:
                delta = self._learner.learn(self._segment_id, frames, alignment, confidences)

        words = tuple(
            Word(model.vocabulary[w.word], self._time(w.start), self._time(w.end), round(share, 3))
            for w, share in zip(cut.words, confidences.tolist(), strict=True)
        )
        text, confidence = self._spell(cut.words), round(float(confidences.mean()), 3)
        segment = Segment(
            self._segment_id, text, text, words[0].start, words[-1].end, confidence, words
        )
        self._finals, self._shown = self._finals + 1, ""
        return Final(segment, delta)

    def _show(self, words: Sequence[PathWord]) -> list[Result]:
        text = self._spell(words)
        if text == self._shown:
            return []
        self._shown = text
        return [Partial(self._segment_id, text, self._time(self._decoder.frames))]

    def _spell(self, words: Sequence[PathWord]) -> str:
        return " ".join(self._model.vocabulary[word.word] for word in words)

    def _time(self, frame: int) -> Seconds:
        return to_seconds(min(self._settled + frame * self._frame_samples, self._heard))
