"""`earwise evaluate`."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from earwise.corpus import Utterance, by_speaker, read_manifest
from earwise.errors import DataError
from earwise.evaluation.scoring import Tally, total
from earwise.evaluation.speakers import Outcome, evaluate_speaker
from earwise.model import load_model
from earwise.options import Adaptation
from earwise_service.settings import Settings


def evaluate(
    manifest: Path, adaptation: Adaptation, wording: bool, as_json: bool, settings: Settings
) -> None:
    utterances = read_manifest(manifest)
    if missing := [utterance.audio for utterance in utterances if not utterance.audio.is_file()]:
        raise DataError(f"{manifest} lists {len(missing)} missing file(s), such as {missing[0]}")
    model = load_model(settings.model, settings.weights)
    speakers = by_speaker(utterances)
    progress = tqdm(total=len(utterances), unit="file", leave=False, disable=None)

    def score(files: list[Utterance]) -> list[Outcome]:
        outcomes = []
        for outcome in evaluate_speaker(model, files, adaptation, wording=wording):
            outcomes.append(outcome)
            progress.update()
        return outcomes

    with threadpool_limits(1), progress, ThreadPoolExecutor(settings.workers) as pool:
        outcomes = dict(zip(speakers, pool.map(score, speakers.values()), strict=True))
    rows = {speaker: _Row.of(theirs) for speaker, theirs in outcomes.items()}
    whole = _Row.of([outcome for theirs in outcomes.values() for outcome in theirs])
    print(_json(rows, whole) if as_json else _table(rows, whole))


class _Row(NamedTuple):
    live: Tally
    final: Tally

    @classmethod
    def of(cls, outcomes: list[Outcome]) -> "_Row":
        return cls(total(o.live_tally for o in outcomes), total(o.tally for o in outcomes))


def _json(rows: dict[str, _Row], whole: _Row) -> str:
    def entry(row: _Row) -> dict[str, object]:
        passes = {
            name: {"errors": tally.errors, "percent": round(tally.percent, 2)}
            for name, tally in row._asdict().items()
        }
        return {"words": row.final.words, **passes}

    speakers = {speaker: entry(row) for speaker, row in rows.items()}
    return json.dumps({"speakers": speakers, "all": entry(whole)}, indent=2)


def _table(rows: dict[str, _Row], whole: _Row) -> str:
    named = [(name if name.isprintable() else repr(name), row) for name, row in rows.items()]
    named.append(("all", whole))
    width = max(len("speaker"), *(len(name) for name, _ in named))
    lines = [f"{'speaker':{width}}   words  live %  final %"]
    lines += [
        f"{name:{width}}  {final.words:6}  {live.percent:6.2f}  {final.percent:7.2f}"
        for name, (live, final) in named
    ]
    return "\n".join(lines)
