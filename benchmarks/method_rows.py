"""The rows of `docs/methods.md`: what each changes in `methods.toml`, and its baseline."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from earwise.evaluation.modes import Adaptation


class Sample(NamedTuple):
    sets: tuple[str, ...]
    every: int
    """The step between the files taken from each."""
    snr_db: int | None = None
    """The signal-to-noise ratio at which noise is added to them."""


_ALL = Sample(("dev-clean", "dev-other", "dev-accent", "dev-phone", "dev-noise"), 10)
_SLOPPY = Sample(("dev-other", "dev-accent"), 6)
_FEW_SPEAKERS = Sample(("dev-other", "dev-phone"), 4)


@dataclass(frozen=True)
class Row:
    name: str
    options: tuple[str, ...] = ()
    """Lines of TOML."""
    paper: str = ""
    against: "Row | None" = None
    """By default, the plain model, decoded in the same way."""
    adaptation: Adaptation = Adaptation.NONE
    final: bool = False
    """Score the final, and not the first pass."""

    @property
    def folder(self) -> str:
        return self.name.replace(" ", "-")


PLAIN = Row("plain")
_UNLABELLED = Adaptation.UNSUPERVISED

_MPE, _SPAM = 'discriminative.criterion = "mpe"', 'precision.kind = "spam"'
_FLEXIBLE, _SINGLE = "hmm.flexible_tying = true", "hmm.single_pronunciation = true"
_MAP, _VOICES = "model.adaptation.feature_prior_frames = 2000", "hmm.eigenvoices = 20"
_WINDOW = f"hmm.lda_offsets = {list(range(-7, 8))}"

_PLP = Row("PLP", ('model.front_end.cepstrum = "plp"',))
_SEEDED = Row("seeded mean", ("model.front_end.seed_frames = 100",))
_VTLN = Row("VTLN", ("model.front_end.warps = [0.86, 0.9, 0.95, 1.0, 1.05, 1.11, 1.17]",))
_PARTNERS = f'model.final.combination.models = ["../{_PLP.folder}", "../{_VTLN.folder}"]'
_ROUGH = Row("rough texts taken as true", ('data.manifests = ["rough.jsonl"]',))

_PREDICTIVE = Row("predictive classification", ("model.adaptation.predictive = true",))
_MINIMAX = Row("minimax", ("model.final.minimax_radius = 0.05",), against=PLAIN, final=True)
_IN_NOISE = [
    Row("spectral subtraction", ("model.front_end.subtraction = 1.5",)),
    Row("SPLICE", ("splice = {}",)),
    Row("VTS", ("model.compensation = {}",)),
    Row("PMC", ('model.compensation.method = "pmc"',)),
    Row("JUD", ('model.compensation.method = "jud"',)),
    _PREDICTIVE,
    _MINIMAX,
]

TABLES: dict[str, tuple[Sample, list[Row]]] = {
    "Training criteria and covariances": (
        _ALL,
        [
            Row("MMI", ('discriminative.criterion = "mmi"',)),
            Row("MPE", (_MPE,), "33.5 → 29.8"),
            Row("HLDA", ("hlda = true",)),
            Row("semi-tied", ('precision.kind = "semi-tied"',), "33.5 → 33.3"),
            Row("EMLLT", ('precision.kind = "emllt"',), "33.5 → 32.6"),
            Row("SPAM", (_SPAM,), "33.5 → 32.0"),
            Row("SPAM and MPE", (_SPAM, _MPE), "33.5 → 28.5"),
            Row("twice the Gaussians", ("hmm.gaussians = 6000",)),
        ],
    ),
    "Sloppy speech": (
        _SLOPPY,
        [
            Row("flexible tying", (_FLEXIBLE,), "34.4 → 33.9"),
            Row("single pronunciations", (_SINGLE,), "34.4 → 34.1"),
            Row("both of those", (_FLEXIBLE, _SINGLE), "33.4 → 31.6"),
            Row("minimum durations", ("hmm.too_short_share = 0.05",), "32.1 → 31.8"),
            Row(
                "learnt dynamic features",
                ("model.front_end.differences = false", _WINDOW),
                "21.6 → 20.1",
            ),
            Row(
                "Gaussian transitions",
                ("gaussian_transitions = true",),
                "34.1 → 33.6",
                against=PLAIN,
                final=True,
            ),
            Row("thumbnails", ("thumbnails = true",), "34.5 → 33.7", against=PLAIN, final=True),
        ],
    ),
    "Front ends": (
        _ALL,
        [
            _PLP,
            _SEEDED,
            Row(
                "variance normalisation",
                ('model.front_end.normalisation = "variance"',),
                "38.9 → 39.7",
            ),
            Row("Gaussianisation", ('model.front_end.normalisation = "gaussian"',)),
            _VTLN,
        ],
    ),
    **{f"Noise at {db} dB": (Sample(("dev-clean",), 10, db), _IN_NOISE) for db in (20, 10, 0)},
    "Adaptive training and decisions": (
        _SLOPPY,
        [
            Row("a map of the features", (_MAP,), adaptation=_UNLABELLED),
            Row(
                "feature-space SAT",
                (_MAP, "hmm.feature_rounds = 2"),
                "31.6 → 30.3",
                adaptation=_UNLABELLED,
            ),
            Row("eigenvoices", (_VOICES,), adaptation=_UNLABELLED),
            Row(
                "SAT with eigenvoices", (_VOICES, "hmm.adaptive_rounds = 2"), adaptation=_UNLABELLED
            ),
            replace(_PREDICTIVE, adaptation=_UNLABELLED),
            replace(
                _MINIMAX, against=replace(PLAIN, adaptation=_UNLABELLED), adaptation=_UNLABELLED
            ),
        ],
    ),
    "Corrections": (
        _FEW_SPEAKERS,
        [
            Row(
                "MAP",
                ("model.adaptation.mce_step = 0",),
                against=PLAIN,
                adaptation=Adaptation.CORRECTED,
            ),
            Row("MCE", ("model.adaptation.mce_step = 1",), adaptation=Adaptation.CORRECTED),
        ],
    ),
    "Combination and rough transcripts": (
        _ALL,
        [
            Row(
                "ROVER",
                (_PARTNERS, 'model.final.combination.rule = "rover"'),
                "12.8 → 12.4",
                final=True,
            ),
            Row("confusion networks", (_PARTNERS,), "0.2 to 0.4 fewer", final=True),
            _ROUGH,
            Row("lightly supervised", ('data.rough = ["rough.jsonl"]',), against=_ROUGH),
        ],
    ),
}
