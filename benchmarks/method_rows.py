"""The rows of `docs/methods.md`: what each changes in `methods.toml`, and its baseline."""

from dataclasses import dataclass
from enum import Enum


class Sample(Enum):
    """The sets that a table is scored on, and the step between the files taken from each."""

    ALL = (("dev-clean", "dev-other", "dev-accent", "dev-phone", "dev-noise"), 10)
    SLOPPY = (("dev-other", "dev-accent"), 6)
    NOISY = (("dev-noise",), 3)


@dataclass(frozen=True)
class Row:
    name: str
    options: tuple[str, ...] = ()
    """Lines of TOML."""
    paper: str = ""
    against: "Row | None" = None
    """By default, the plain model, decoded in the same way."""
    adapted: bool = False
    final: bool = False
    """Score the final, and not the first pass."""

    @property
    def folder(self) -> str:
        return self.name.replace(" ", "-")


PLAIN = Row("plain")

_MPE, _SPAM = 'discriminative.criterion = "mpe"', 'precision.kind = "spam"'
_FLEXIBLE, _SINGLE = "hmm.flexible_tying = true", "hmm.single_pronunciation = true"
_MAP, _VOICES = "model.adaptation.feature_prior_frames = 2000", "hmm.eigenvoices = 20"
_WINDOW = f"hmm.lda_offsets = {list(range(-7, 8))}"

_PLP = Row("PLP", ('model.front_end.cepstrum = "plp"',))
_SEEDED = Row("seeded mean", ("model.front_end.seed_frames = 100",))
_VTLN = Row("VTLN", ("model.front_end.warps = [0.86, 0.9, 0.95, 1.0, 1.05, 1.11, 1.17]",))
_PARTNERS = f'model.final.combination.models = ["../{_PLP.folder}", "../{_VTLN.folder}"]'
_ROUGH = Row("rough texts taken as true", ('data.manifests = ["rough.jsonl"]',))

TABLES: dict[str, tuple[Sample, list[Row]]] = {
    "Training criteria and covariances": (
        Sample.ALL,
        [
            Row("MMI", ('discriminative.criterion = "mmi"',)),
            Row("MPE", (_MPE,), "33.5 → 29.8"),
            Row("HLDA", ("hlda = true",)),
            Row("semi-tied", ('precision.kind = "semi-tied"',), "33.5 → 33.3"),
            Row("EMLLT", ('precision.kind = "emllt"',), "33.5 → 32.6"),
            Row("SPAM", (_SPAM,), "33.5 → 32.0"),
            Row("SPAM and MPE", (_SPAM, _MPE), "33.5 → 28.5"),
        ],
    ),
    "Sloppy speech": (
        Sample.SLOPPY,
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
        Sample.ALL,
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
    "Noise": (
        Sample.NOISY,
        [
            Row("spectral subtraction", ("model.front_end.subtraction = 1.5",)),
            Row("VTS", ("model.compensation = {}",)),
        ],
    ),
    "Adaptive training and decisions": (
        Sample.SLOPPY,
        [
            Row("a map of the features", (_MAP,), adapted=True),
            Row("feature-space SAT", (_MAP, "hmm.feature_rounds = 2"), "31.6 → 30.3", adapted=True),
            Row("eigenvoices", (_VOICES,), adapted=True),
            Row("SAT with eigenvoices", (_VOICES, "hmm.adaptive_rounds = 2"), adapted=True),
            Row("predictive classification", ("model.adaptation.predictive = true",), adapted=True),
        ],
    ),
    "Combination and rough transcripts": (
        Sample.ALL,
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
