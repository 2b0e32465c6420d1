"""`earwise evaluate`."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from earwise.base.errors import DataError
from earwise.corpus.folders import read_corpus
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import Tally, total
from earwise_service.base.settings import Settings
from earwise_service.cli.cluster import ModelChoice, open_workers, portable, shared_model


def evaluate(
    manifest: Path, adaptation: Adaptation, wording: bool, as_json: bool, settings: Settings
) -> None:
    utterances = read_corpus(manifest)
    if missing := [utterance.audio for utterance in utterances if not utterance.audio.is_file()]:
        raise DataError(f"{manifest} lists {len(missing)} missing file(s), such as {missing[0]}")
    placed = (replace(utterance, audio=utterance.audio.absolute()) for utterance in utterances)
    speakers = by_speaker(placed)
    score = partial(_score, portable(settings), adaptation, wording)
    with open_workers(settings) as workers:
        scored = workers.spread(score, list(speakers.values()), "speakers")
        rows = dict(zip(speakers, scored, strict=True))
    whole = _Row(*map(total, zip(*rows.values(), strict=True)))
    print(_json(rows, whole) if as_json else _table(rows, whole))


class _Row(NamedTuple):
    live: Tally
    final: Tally


def _score(
    model: ModelChoice, adaptation: Adaptation, wording: bool, files: list[Utterance]
) -> _Row:
    outcomes = list(evaluate_speaker(shared_model(model), files, adaptation, wording=wording))
    return _Row(total(o.first_pass_tally for o in outcomes), total(o.tally for o in outcomes))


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
