"""`earwise evaluate`."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from earwise.corpus import Utterance, by_speaker, read_manifest
from earwise.errors import DataError
from earwise.evaluation.scoring import Tally, total
from earwise.evaluation.speakers import evaluate_speaker
from earwise.model import load_model
from earwise.options import Adaptation
from earwise_service.settings import Settings


def evaluate(manifest: Path, adaptation: Adaptation, as_json: bool, settings: Settings) -> None:
    utterances = read_manifest(manifest)
    if missing := [utterance.audio for utterance in utterances if not utterance.audio.is_file()]:
        raise DataError(f"{manifest} lists {len(missing)} missing file(s), such as {missing[0]}")
    model = load_model(settings.model, settings.weights)
    speakers = by_speaker(utterances)
    progress = tqdm(total=len(utterances), unit="file", leave=False, disable=None)

    def score(files: list[Utterance]) -> Tally:
        tallies = []
        for outcome in evaluate_speaker(model, files, adaptation):
            tallies.append(outcome.tally)
            progress.update()
        return total(tallies)

    with threadpool_limits(1), progress, ThreadPoolExecutor(settings.workers) as pool:
        tallies = dict(zip(speakers, pool.map(score, speakers.values()), strict=True))
    print(_json(tallies) if as_json else _table(tallies))


def _json(tallies: dict[str, Tally]) -> str:
    def entry(tally: Tally) -> dict[str, object]:
        # With one pass, the final is the live result.
        errors = {"errors": tally.errors, "percent": round(tally.percent, 2)}
        return {"words": tally.words, "live": errors, "final": errors}

    speakers = {speaker: entry(tally) for speaker, tally in tallies.items()}
    return json.dumps({"speakers": speakers, "all": entry(total(tallies.values()))}, indent=2)


def _table(tallies: dict[str, Tally]) -> str:
    rows = [(name if name.isprintable() else repr(name), tally) for name, tally in tallies.items()]
    rows.append(("all", total(tallies.values())))
    width = max(len("speaker"), *(len(name) for name, _ in rows))
    lines = [f"{'speaker':{width}}   words  live %  final %"]
    lines += [
        f"{name:{width}}  {t.words:6}  {t.percent:6.2f}  {t.percent:7.2f}" for name, t in rows
    ]
    return "\n".join(lines)
