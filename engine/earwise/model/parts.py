"""The model: everything that streams share, read-only and memory-mapped."""

from dataclasses import dataclass, replace

from earwise.acoustics.model import AcousticModel, Scorer
from earwise.adaptation.estimation import Estimator
from earwise.base.steps import Steps, Wait
from earwise.diarisation.embedder import Embedder
from earwise.features.detector import SpeechDetector
from earwise.features.projection import ProjectedFrontEnd
from earwise.language.ngram import Automaton
from earwise.language.pronouncer import Pronouncer
from earwise.language.vocabulary import Vocabulary
from earwise.methods.compensation import Compensator
from earwise.methods.gaussian_transitions import GaussianTransitions
from earwise.methods.thumbnails import Thumbnails
from earwise.model.config import ModelConfig
from earwise.model.final_config import ProposerConfig
from earwise.proposer.multilingual import Multilingual
from earwise.proposer.network import MultilingualWhisper, Whisper
from earwise.proposer.remote import RemoteRecogniser
from earwise.search.network import Network
from earwise.whisper.languages import ENGLISH
from earwise.whisper.speaker_adapter import SpeakerAdapter


@dataclass(frozen=True, eq=False, repr=False)
class Proposer:
    """What a second pass needs beyond the first pass's parts."""

    config: ProposerConfig
    network: Whisper
    multilingual: Multilingual
    remote: RemoteRecogniser | None = None
    """A server whose text is preferred to the network's. See `finals/remote_pass.py`."""

    def for_other_languages(self, wait: Wait) -> Steps[MultilingualWhisper]:
        """The multilingual network, with the speaker's adapter if `network` has one."""
        network = yield from self.multilingual.loading(wait)
        is_shared = self.multilingual.shares_checkpoint
        return network.for_speaker(self.network.speaker if is_shared else None)

    def serving(self, language: str, wait: Wait) -> Steps[tuple[Whisper, tuple[float, ...]]]:
        """The network that makes a language's finals, and the shares of frames that it merges."""
        if language == ENGLISH:
            return self.network, self.config.merged_shares
        return (yield from self.multilingual.loading(wait)).for_language(language), ()


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    name: str
    id: str
    config: ModelConfig
    front_end: ProjectedFrontEnd
    acoustics: AcousticModel
    scorer: Scorer
    estimator: Estimator
    vocabulary: Vocabulary
    language: Automaton
    network: Network
    pronouncer: Pronouncer
    embedder: Embedder
    proposer: Proposer | None
    compensator: Compensator | None = None
    gaussian_transitions: GaussianTransitions | None = None
    thumbnails: Thumbnails | None = None
    detector: SpeechDetector | None = None
    combined_models: tuple["Model", ...] = ()
    teacher: Proposer | None = None
    """A stronger recogniser, which labels speech for tuning."""

    def unigram_logprob(self, word: str, unknown: float) -> float:
        number = self.vocabulary.number(word)
        known = number < len(self.vocabulary)
        return float(self.language.arcs["logprob"][number]) if known else unknown

    @property
    def proposer_id(self) -> str | None:
        """Names the weights that a speaker's adapter fits. None if there are none to tune."""
        network = self.proposer and self.proposer.network
        return network.id if network and network.adapter_shapes else None

    @property
    def languages(self) -> tuple[str, ...]:
        return self.proposer.multilingual.languages if self.proposer else (ENGLISH,)

    def for_speaker(self, adapter: SpeakerAdapter | None) -> "Model":
        """Return the model with the speaker's adapter in its proposer. Nothing is copied."""
        if not adapter or not self.proposer:
            return self
        network = self.proposer.network.for_speaker(adapter)
        return replace(self, proposer=replace(self.proposer, network=network))

    def without_remote(self) -> "Model":
        return replace(self, proposer=self.proposer and replace(self.proposer, remote=None))

    def with_settings(self, **sections: object) -> "Model":
        """Return the model with other settings. Those of the front end and `language` are fixed."""
        config = self.config.model_copy(update=sections)
        scorer = Scorer(self.acoustics, config.scoring)
        estimator = Estimator(self.acoustics, config.adaptation)
        settings = config.final.proposer
        proposer = replace(self.proposer, config=settings) if self.proposer and settings else None
        return replace(self, config=config, scorer=scorer, estimator=estimator, proposer=proposer)
