"""The settings of the second pass."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from earwise.base.aliases import renamed
from earwise.search.decoder import SearchConfig
from earwise.whisper.weights import Size


@dataclass(frozen=True)
class DigitCosts:
    """The cost of each edit to a proposed code. See `finals/codes.py`."""

    repeat: float = 4.0
    insertion: float = 7.5
    deletion: float = -3.0
    """A gain, as a digit that was never said can hide in a few frames of its neighbours."""
    short_digit: float = 15.0
    """For each unit of log duration by which a digit is far shorter than the others."""
    pause_weight: float = 1.0
    """Replaces `ProposerConfig.pause_weight` in a segment that has a code."""
    loud_pause: float = 1.0
    """For each frame that is as loud as the digits and yet taken as a pause."""


@dataclass(frozen=True)
class TermWeights:
    """The score of an edit that puts a term in. See `finals/prompted_terms.py`."""

    logprob: float = 10.0
    """For the proposer's log probability of the term, when that is in its prompt."""
    gain: float = 1.0
    """For how much likelier it then finds the term than its own words."""
    closeness: float = 43.0
    """For the similarity of the term and the words that it replaces."""
    rarity: float = 5.0
    """For the negative unigram log probability of those words, up to that of an unknown word."""
    cost: float = 104.0
    """A lower cost finds more terms, and also writes more of them for similar words."""


@dataclass(frozen=True)
class ProposerConfig:
    size: Size = "base"
    merged_shares: tuple[Annotated[float, Field(ge=0, le=0.5)], ...] = ()
    """After each of the encoder's first layers, the share of frames that join a neighbour.

    Merging after every layer takes the output further from plain Whisper's.
    """
    context_tokens: int = 48
    """How many tokens of the previous finals go into the proposer's prompt."""
    branch_beam: Annotated[float, renamed("branch_beam", was="detour_beam")] = 3.5
    """How far behind the first choice, in nats, a runner-up is followed."""
    alternatives_per_word: Annotated[
        float, renamed("alternatives_per_word", was="rivals_per_word")
    ] = 0.2
    """Bounds the branches and the first pass's suggestions. More of them gain nothing."""
    weight: float = 10.0
    """The greatest weight of the proposer's log probabilities against the acoustic scores.

    It is the same for every speaker, as lowering it after adaptation gains nothing.
    """
    trigram_weight: float = 1.3
    word_penalty: float = 6.0
    pause_weight: float = 0.5
    """The cost of taking a frame as a pause, for each unit of its evidence of speech."""
    least_skipped_evidence: float = 10.0
    """First-pass words with this much evidence of speech are kept. See `finals/coverage.py`."""
    command_bonus: float = 6.0
    """For a digit or a common command that is the whole segment, as in prose it never is."""
    repeat_cost: float = 4.0
    """For each word of a stutter that the proposal lacks."""
    filler_cost: float = 3.0
    """For an "um" or an "uh" that the proposal lacks, if the caller wants them."""
    digit_costs: DigitCosts = DigitCosts()
    terms: TermWeights = TermWeights()
    term_weight: float = 1.0
    """Replaces `weight` for a term that gets no prompt of its own, such as a learnt short name."""
    heard_term_bonus: float = 10.0
    """For such a term, if the first-pass lattice has it too."""
    respelling_bonus: float = 8.0
    """For such a term in the place of a word that is in no dictionary."""
    search: SearchConfig = SearchConfig(
        beam=80.0, word_beam=80.0, max_active=1500, lattice_beam=30.0
    )
    """The beams are wide, as the graph is small and a path must reach its end."""
    posterior_scale: float = 0.2


@dataclass(frozen=True)
class CombinationConfig:
    models: Annotated[tuple[str, ...], Field(min_length=1)]
    """Shipped names, or folders as seen from this model's own."""
    rule: Literal["networks", "rover"] = "networks"
    vote_weight: Annotated[float, Field(ge=0, le=1)] = 0.3
    """ROVER's share for the vote itself. The word's posterior has the rest."""


@dataclass(frozen=True)
class ShortPhraseConfig:
    """A second test for a short phrase, whose cost is its misfit less an allowance for its length.

    If there is a proposer, its negative log probability of the phrase is added, with a weight.
    """

    most_phones: int = 12
    misfit_per_phone: float = 2.0
    proposer_weight: float = 3.0
    most_cost: float = 5.0


@dataclass(frozen=True)
class FinalConfig:
    proposer: ProposerConfig | None = None
    """Without one, the final is the first-pass lattice's sentence of minimum Bayes risk."""
    combination: CombinationConfig | None = None
    """Other models that vote on the finals."""
    rescored_sentences: PositiveInt = 20
    """For a model with Gaussian transitions, thumbnails or minimax classification."""
    thumbnail_weight: float = 0.5
    minimax_radius: PositiveFloat | None = None
    """How many standard deviations each sentence may move a mean. See `methods/minimax.py`."""
    posterior_scale: float = 0.7
    """Scales the first-pass lattice's scores before they become posteriors."""
    most_phrase_misfit: float = 25.0
    """A phrase is no match if any half second fits it worse than this. See `decoding/fit.py`."""
    short_phrases: ShortPhraseConfig = ShortPhraseConfig()
    live_calibration: dict[str, float] = field(default_factory=dict)
    """The weight of each confidence feature, if no proposal is used. See `finals/confidence.py`."""
    guided_calibration: dict[str, float] = field(default_factory=dict)
    """The same for a final from the guided search."""

    def __post_init__(self) -> None:
        if self.proposer and self.combination:
            raise ValueError("a model with a proposer takes no vote on its finals")
        if self.minimax_radius and (self.proposer or self.combination):
            raise ValueError(
                "minimax_radius rescores finals that are neither proposed nor voted on"
            )
