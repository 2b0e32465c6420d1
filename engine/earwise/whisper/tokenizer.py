"""A checkpoint's tokenizer, in whichever form it was saved, and the tokens of its prompt."""

import logging
from pathlib import Path
from typing import NamedTuple

from tokenizers import Tokenizer, decoders, models, pre_tokenizers

from earwise.base.errors import ModelError
from earwise.whisper.config import GENERATION, Generation
from earwise.whisper.files import Files, Repository, unreadable
from earwise.whisper.languages import NAMES
from earwise.whisper.weights import TOKENIZER, find_file

TOKENIZER_FILES = (TOKENIZER, "vocab.json", "merges.txt", "added_tokens.json")
_GPT2 = "openai-community/gpt2"

logger = logging.getLogger(__name__)


class SpecialTokens(NamedTuple):
    """An English-only checkpoint's prompt has neither `english` nor `transcribe`."""

    end: int
    previous: int
    start: int
    english: int | None
    transcribe: int | None
    no_timestamps: int

    @property
    def languages(self) -> range:
        """The tokens of `languages.NAMES`. Empty unless they lie as in a released checkpoint."""
        if self.english is None or self.transcribe is None:
            return range(0)
        tokens = range(self.english, self.transcribe - 1)  # the token for translation follows
        return tokens if len(NAMES) - 1 <= len(tokens) <= len(NAMES) else range(0)


_NAMES = ("endoftext", "startofprev", "startoftranscript", "en", "transcribe", "notimestamps")
MULTILINGUAL = SpecialTokens(50257, 50361, 50258, 50259, 50359, 50363)
_ENGLISH_ONLY_SIZE = 51864
_BY_VOCABULARY_SIZE = {
    _ENGLISH_ONLY_SIZE: SpecialTokens(50256, 50360, 50257, 50258, 50358, 50362),
    51865: MULTILINGUAL,
    51866: SpecialTokens(50257, 50362, 50258, 50259, 50360, 50364),  # large-v3 adds a language
}


def read_tokenizer(files: Files, size: int, weights: Path | None) -> tuple[str, SpecialTokens]:
    """Return the tokenizer as JSON. `size` is the number of the checkpoint's embeddings."""
    own = _own_tokenizer(files)
    tokenizer = own or _standard_tokenizer(files, size, weights)
    special = _special_tokens(files, own, size)
    if tokenizer.token_to_id("<|endoftext|>") != special.end:
        raise ModelError(f"{files.name} has the tokenizer of another model: their ends differ")
    # Whatever training last asked of it is saved with it.
    tokenizer.no_padding()
    tokenizer.no_truncation()
    return tokenizer.to_str(), special


def _own_tokenizer(files: Files) -> Tokenizer | None:
    if path := files.find(TOKENIZER):
        return _from_file(path)
    _, words, merges, additions = TOKENIZER_FILES
    vocabulary, merges_path = files.read_json(words, dict[str, int]), files.find(merges)
    if vocabulary is None and merges_path is None:
        return None
    if vocabulary is None or merges_path is None:
        raise ModelError(f"{files.name} has only one of {words} and {merges}, and no {TOKENIZER}")
    added = files.read_json(additions, dict[str, int]) or {}
    try:
        _, pairs = models.BPE.read_file(str(files.find(words)), str(merges_path))
        tokenizer = Tokenizer(models.BPE(vocabulary | added, pairs))
    except Exception as error:  # the library raises nothing narrower
        raise unreadable(merges_path, error) from error
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    tokenizer.add_tokens([token for token in added if not token.startswith("<|")])
    return tokenizer


def _standard_tokenizer(files: Files, size: int, weights: Path | None) -> Tokenizer:
    """Whisper has two sets of text tokens: GPT-2's, and one for all multilingual checkpoints."""
    if size not in _BY_VOCABULARY_SIZE:
        raise ModelError(f"{files.name} has no tokenizer, and no released one has {size} tokens")
    logger.info("%s has no tokenizer, so it gets the standard one", files.name)
    if size != _ENGLISH_ONLY_SIZE:
        return _from_file(find_file("base", TOKENIZER, weights))
    problem = f"{files.name} has no tokenizer; copy in the {TOKENIZER} of its base model"
    try:
        path = Repository(_GPT2).find(TOKENIZER)
    except ModelError as error:
        raise ModelError(f"{problem}, as that of {_GPT2} could not be downloaded") from error
    if path is None:
        raise ModelError(problem)
    return _from_file(path)


def _from_file(path: Path) -> Tokenizer:
    try:
        tokenizer: Tokenizer = Tokenizer.from_file(str(path))
    except Exception as error:  # the library raises nothing narrower
        raise unreadable(path, error) from error
    return tokenizer


def _special_tokens(files: Files, tokenizer: Tokenizer | None, size: int) -> SpecialTokens:
    """As in `transformers`, the generation config comes first."""
    generation = files.read_json(GENERATION, Generation) or Generation()
    configured = (
        generation.eos_token_id if isinstance(generation.eos_token_id, int) else None,
        generation.prev_sot_token_id,
        generation.decoder_start_token_id,
        (generation.lang_to_id or {}).get("<|en|>"),
        (generation.task_to_id or {}).get("transcribe"),
        generation.no_timestamps_token_id,
    )
    named = [tokenizer.token_to_id(f"<|{name}|>") if tokenizer else None for name in _NAMES]
    standard = _BY_VOCABULARY_SIZE.get(size, [None] * len(_NAMES))
    end, previous, start, english, transcribe, no_timestamps = (
        next((number for number in numbers if number is not None), -1)
        for numbers in zip(configured, named, standard, strict=True)
    )
    if size in _BY_VOCABULARY_SIZE and end != standard[0]:
        raise ModelError(
            f"{files.name} has the tokenizer or {GENERATION} of another model: "
            f"with {size} tokens, a text ends in token {standard[0]}, not {end}"
        )
    special = SpecialTokens(end, previous, start, english, transcribe, no_timestamps)
    is_multilingual = generation.is_multilingual
    if not (end == MULTILINGUAL.end if is_multilingual is None else is_multilingual):
        special = special._replace(english=None, transcribe=None)
    for name, number in zip(_NAMES, special, strict=True):
        if number is not None and not 0 <= number < size:
            raise ModelError(f"{files.name} has no token <|{name}|> among its {size}")
    return special
