"""A model's settings: one small dataclass for each component, saved with the model."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import ScoringConfig
from earwise.adaptation.estimation import AdaptationConfig
from earwise.base.cache import Arrays, section
from earwise.features.encoder import EncoderConfig, EncoderFrontEnd, encoder_graph
from earwise.features.frontend import FrontEnd
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.warping import WarpedFrontEnd
from earwise.language.mixing import LanguageConfig
from earwise.methods.compensation import CompensationConfig
from earwise.model.final_config import FinalConfig
from earwise.model.wording_config import WordingConfig
from earwise.search.decoder import SearchConfig
from earwise.search.endpoints import EndpointConfig

# The names of a trained front end's arrays.
CEPSTRAL_MEAN, WARPING = "cepstral_mean", "warping_"


class ModelConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    front_end: Annotated[MfccConfig | EncoderConfig, Field(discriminator="kind")] = MfccConfig()
    scoring: ScoringConfig = ScoringConfig()
    compensation: CompensationConfig | None = None
    language: LanguageConfig = LanguageConfig()
    search: SearchConfig = SearchConfig()
    endpoints: EndpointConfig = EndpointConfig()
    final: FinalConfig = FinalConfig()
    adaptation: AdaptationConfig = AdaptationConfig()
    wording: WordingConfig = WordingConfig()

    @model_validator(mode="after")
    def _check_compensation(self) -> Self:
        source = self.front_end
        if self.compensation and not (isinstance(source, MfccConfig) and source.is_log_mel):
            raise ValueError("compensation needs mel cepstra, normalised by no more than a mean")
        return self

    @property
    def frame_samples(self) -> int:
        is_cepstral = isinstance(self.front_end, MfccConfig)
        return (MfccFrontEnd if is_cepstral else EncoderFrontEnd).frame_samples

    def open_front_end(self, arrays: Arrays, weights: Path | None = None) -> FrontEnd:
        config = self.front_end
        if isinstance(config, EncoderConfig):
            return EncoderFrontEnd(config, encoder_graph(weights))
        cepstra = MfccFrontEnd(config, arrays.get(CEPSTRAL_MEAN))
        if not config.warps:
            return cepstra
        mixtures = Mixtures.from_arrays(section(WARPING, arrays))
        return WarpedFrontEnd(cepstra, config.warps, config.cepstra, mixtures.log_likelihoods)

    def front_end_identity(self, arrays: Arrays) -> list[object]:
        """All that decides what `open_front_end` computes."""
        names = sorted(name for name in arrays if name.startswith((CEPSTRAL_MEAN, WARPING)))
        return [self.front_end, *(arrays[name] for name in names)]
