"""A projection's last layer, followed by SPLICE."""

from dataclasses import dataclass

from earwise.base.units import Floats, Ints
from earwise.features.projection import Stage
from earwise.methods.splice import Splice


@dataclass(frozen=True, eq=False)
class EnhancedStage:
    stage: Stage
    splice: Splice

    @property
    def offsets(self) -> Ints:
        return self.stage.offsets

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stage.shape

    def map(self, spliced: Floats) -> Floats:
        return self.splice.enhance(self.stage.map(spliced))
