"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

ModelFlag = Annotated[
    str | None,
    Option(help="default, accurate, classic, a model's id, or a trained model's folder."),
]
WeightsFlag = Annotated[
    Path | None,
    Option(help="A folder with Whisper's files, instead of a download."),
]
StoreFlag = Annotated[
    str | None,
    Option(help="redis://host:port/db or sqlite:///path. Default: SQLite, in your data folder."),
]
KeepWordingFlag = Annotated[
    bool | None,
    Option(help="Store a speaker's last 5,000 words, to learn their wording. Default: yes."),
]
WorkersFlag = Annotated[int | None, Option(help="How many cores to use. Default: all.")]
