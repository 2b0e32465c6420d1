"""What limits the GMM-HMM on clean audiobooks: its search, its language model or its acoustics.

python -m benchmarks.gmm_limits SPEECH_FOLDER [--every N]
"""

import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits

from benchmarks.sets import half, read_set
from benchmarks.tables import print_head, print_row
from earwise.corpus.manifests import by_speaker
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import total
from earwise.model.description import DESCRIPTION, find_model, read_description
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.warmup import warm_up

_GMM_HMM = "bf4370db3d2a"


def main(speech: Path, every: int = 4) -> None:
    speakers = by_speaker(half(read_set(speech, "dev-clean"), tuning=False)[::every]).values()

    def row(title: str, model: Model, adaptation: Adaptation = Adaptation.NONE) -> None:
        warm_up(model)
        start = time.process_time()
        files = [
            o for us in speakers for o in evaluate_speaker(model, us, adaptation, wording=False)
        ]
        rtf = (time.process_time() - start) / sum(file.seconds for file in files)
        tally = total(file.first_pass_tally for file in files)
        print_row(title, [f"{tally.percent:.1f}", f"{rtf:.3f}", str(tally.words)])

    gmm, default = load_model(_GMM_HMM), load_model()
    wide = replace(gmm.config.search, beam=18, word_beam=11, max_active=8000)
    print_head("First pass", ["WER, %", "RTF", "Words"])
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        row("the GMM-HMM", gmm)
        row("with a far wider search", gmm.with_settings(search=wide))
        row("without the bigram of books", _with_trigram_alone(Path(folder)))
        row("adapted to each reader", gmm, Adaptation.UNSUPERVISED)
        row("`classic`", load_model("classic"))
        row("`default`", default.with_settings(final=replace(default.config.final, proposer=None)))


def _with_trigram_alone(folder: Path) -> Model:
    shutil.copytree(find_model(_GMM_HMM), folder, dirs_exist_ok=True)
    description = read_description(folder)
    language = replace(description.config.language, transcript_weight=0)
    description.config = description.config.model_copy(update={"language": language})
    (folder / DESCRIPTION).write_text(description.model_dump_json())
    return load_model(str(folder))


if __name__ == "__main__":
    typer.run(main)
