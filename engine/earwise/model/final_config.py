"""The settings of the final pass."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from earwise.base.aliases import renamed
from earwise.search.decoder import SearchConfig
from earwise.whisper.weights import Size


@dataclass(frozen=True)
class DigitCosts:
    """What the acoustics must gain to change a proposed code. See `codes.py`."""

    repeat: float = 4.0
    insertion: float = 7.5
    deletion: float = -3.0
    """A gain, as a digit that was never said can hide in a few frames of its neighbours."""
    short_digit: float = 15.0
    """For each unit of log duration by which a digit is far shorter than the others."""
    pause_weight: float = 1.0
    """In place of the proposer's own, in a segment that has a code."""
    loud_pause: float = 1.0
    """For each frame that is as loud as the digits and yet taken as a pause."""


@dataclass(frozen=True)
class ProposerConfig:
    size: Size = "base"
    merged_shares: tuple[Annotated[float, Field(ge=0, le=0.5)], ...] = ()
    """After each of the encoder's first layers, the share of frames that join a neighbour."""
    context_tokens: int = 48
    """How much of the previous finals the proposer reads first."""
    branch_beam: Annotated[float, renamed("branch_beam", was="detour_beam")] = 3.5
    """How far behind the first choice, in nats, a runner-up is followed."""
    alternatives_per_word: Annotated[
        float, renamed("alternatives_per_word", was="rivals_per_word")
    ] = 0.2
    """Bounds the detours that are followed at once, and the live pass's suggestions."""
    weight: float = 10.0
    """Of the proposer's log probabilities beside the acoustic scores, when it is sure."""
    trigram_weight: float = 1.3
    word_penalty: float = 6.0
    pause_weight: float = 0.5
    """What a pause pays for each unit of a frame's evidence of speech."""
    least_skipped_evidence: float = 10.0
    """Live words with this much are not left out of a final. See `coverage.py`."""
    command_bonus: float = 6.0
    """For a digit or a common command that is the whole segment, as in prose it never is."""
    repeat_cost: float = 4.0
    """For each word of a stutter that the proposal lacks."""
    digit_costs: DigitCosts = DigitCosts()
    term_weight: float = 1.0
    """In place of `weight`, for one of the speaker's terms, whose spelling it cannot know."""
    heard_term_bonus: float = 10.0
    """For a term that the live lattice has too."""
    respelling_bonus: float = 8.0
    """For a term in the place of a word that is in no dictionary."""
    search: SearchConfig = SearchConfig(
        beam=80.0, word_beam=80.0, max_active=1500, lattice_beam=30.0
    )
    """Wide, as a guide has few words and the search must get through all of them."""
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

    If there is a proposer, what that holds against the phrase is added.
    """

    most_phones: int = 12
    misfit_per_phone: float = 2.0
    proposer_weight: float = 3.0
    most_cost: float = 5.0


@dataclass(frozen=True)
class FinalConfig:
    proposer: ProposerConfig | None = None
    """Without one, the final is the live lattice's sentence of least risk."""
    combination: CombinationConfig | None = None
    """Other models that vote on the finals."""
    rescored_sentences: PositiveInt = 20
    """For a model with Gaussian transitions or thumbnails."""
    thumbnail_weight: float = 0.5
    posterior_scale: float = 0.7
    """Flattens the live lattice's scores into posteriors."""
    most_phrase_misfit: float = 25.0
    """A phrase is no match if any half second fits it worse than this. See `fit.py`."""
    short_phrases: ShortPhraseConfig = ShortPhraseConfig()
    live_calibration: dict[str, float] = field(default_factory=dict)
    """A weight for each of a word's clues, when no proposal was used. See `confidence.py`."""
    guided_calibration: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.proposer and self.combination:
            raise ValueError("a model with a proposer takes no vote on its finals")
