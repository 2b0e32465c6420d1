"""Whether the proposer's optimisations make it miscount repeated digits.

    python -m benchmarks.repeats SPEECH_FOLDER [--codes N]

The proposer decodes each code by itself, with and without merged frames and shared padding.
"""

from itertools import islice, product
from pathlib import Path

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.cases import Cases
from benchmarks.faults import has_wrong_length
from benchmarks.tables import print_head, print_row
from earwise.base.steps import finish
from earwise.base.units import to_samples
from earwise.model.folder import load_model
from earwise.proposer.search import WhisperSearch

_MOST_TOKENS = 40


def main(speech: Path, codes: int = 100) -> None:
    model = load_model()
    assert model.proposer
    network, merged_shares = model.proposer.network, model.proposer.config.merged_shares
    print_head(f"The proposer alone, on {codes} codes", ["wrong length", "of which loops"])
    with threadpool_limits(1):
        cases = list(islice(Cases(speech).codes(), codes))
        for merges, shares_padding in product((True, False), repeat=2):
            wrong = loops = 0
            for case in cases:
                own = 0 if shares_padding else to_samples(30) - len(case.samples)
                samples = np.pad(case.samples, (0, own))
                audio = finish(network.encode(samples, merged_shares if merges else ()))
                whisper_search = WhisperSearch(network, audio, network.vocabulary.prompt())
                loops += not finish(whisper_search.decode_greedily("", _MOST_TOKENS))
                wrong += has_wrong_length(case, whisper_search.text)
            frames, padding = "merged" if merges else "all", "shared" if shares_padding else "own"
            print_row(f"{frames} frames, {padding} padding", [str(wrong), str(loops)])


if __name__ == "__main__":
    typer.run(main)
