"""A model's settings: one small dataclass for each component, saved with the model."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from earwise.acoustics.model import ScoringConfig
from earwise.adaptation.estimation import AdaptationConfig
from earwise.features.encoder import EncoderConfig, EncoderFrontEnd, encoder_graph
from earwise.features.frontend import FrontEnd
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.finals.config import FinalConfig
from earwise.language.mixing import LanguageConfig
from earwise.search.decoder import SearchConfig
from earwise.search.endpoints import EndpointConfig
from earwise.words.config import WordingConfig


class ModelConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    front_end: Annotated[MfccConfig | EncoderConfig, Field(discriminator="kind")] = MfccConfig()
    scoring: ScoringConfig = ScoringConfig()
    language: LanguageConfig = LanguageConfig()
    search: SearchConfig = SearchConfig()
    endpoints: EndpointConfig = EndpointConfig()
    final: FinalConfig = FinalConfig()
    adaptation: AdaptationConfig = AdaptationConfig()
    wording: WordingConfig = WordingConfig()

    def open_front_end(self, weights: Path | None = None) -> FrontEnd:
        if isinstance(self.front_end, MfccConfig):
            return MfccFrontEnd(self.front_end)
        return EncoderFrontEnd(self.front_end, encoder_graph(weights))
