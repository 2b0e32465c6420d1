"""A checkpoint's config files, as the `transformers` library writes them."""

from typing import Literal, Self

from pydantic import BaseModel, Field, PositiveInt, model_validator

from earwise.base.errors import ModelError
from earwise.whisper import HEAD_SIZE
from earwise.whisper.files import Files

CONFIG, GENERATION, PREPROCESSOR = (
    f"{kind}config.json" for kind in ("", "generation_", "preprocessor_")
)
OUTPUT_LAYER = "proj_out.weight"

Part = Literal["encoder", "decoder"]
Head = tuple[int, int]
"""A layer of the decoder, and one of its heads of cross-attention."""
Shapes = dict[str, tuple[int, ...]]


class Architecture(BaseModel):
    """What `config.json` says. The fixed values are those of every released Whisper."""

    vocab_size: PositiveInt
    num_mel_bins: PositiveInt
    d_model: PositiveInt
    encoder_layers: PositiveInt
    decoder_layers: PositiveInt
    encoder_attention_heads: PositiveInt
    decoder_attention_heads: PositiveInt
    encoder_ffn_dim: PositiveInt
    decoder_ffn_dim: PositiveInt
    tie_word_embeddings: bool = True
    activation_function: Literal["gelu"] = "gelu"
    max_source_positions: Literal[1500] = 1500
    max_target_positions: int = Field(448, ge=448)

    @model_validator(mode="after")
    def _check_heads(self) -> Self:
        heads = {self.encoder_attention_heads, self.decoder_attention_heads}
        if heads != {self.d_model / HEAD_SIZE}:
            raise ValueError(f"d_model must be {HEAD_SIZE} times the number of attention heads")
        return self

    def shapes(self, part: Part) -> Shapes:
        """The tensors that the encoder or the decoder must have."""
        width = self.d_model
        weights: Shapes = {"layer_norm": (width,)}
        if part == "encoder":
            layers, wide, attentions = self.encoder_layers, self.encoder_ffn_dim, ["self_attn"]
            tables: dict[str, int] = {"embed_positions": self.max_source_positions}
            weights |= {"conv1": (width, self.num_mel_bins, 3), "conv2": (width, width, 3)}
        else:
            layers, wide = self.decoder_layers, self.decoder_ffn_dim
            attentions = ["self_attn", "encoder_attn"]
            tables = {"embed_positions": self.max_target_positions, "embed_tokens": self.vocab_size}
        for layer in (f"layers.{index}" for index in range(layers)):
            weights |= {f"{layer}.fc1": (wide, width), f"{layer}.fc2": (width, wide)}
            weights |= {f"{layer}.{name}_layer_norm": (width,) for name in (*attentions, "final")}
            for name in attentions:
                weights |= {f"{layer}.{name}.{p}_proj": (width,) * 2 for p in (*"qkv", "out")}
        return {
            **{f"{name}.weight": (rows, width) for name, rows in tables.items()},
            **{f"{name}.weight": shape for name, shape in weights.items()},
            **{f"{name}.bias": shape[:1] for name, shape in weights.items() if ".k_" not in name},
        }


class Generation(BaseModel):
    """What `generation_config.json` says of the prompt. Older checkpoints leave out any of it."""

    is_multilingual: bool | None = None
    eos_token_id: int | list[int] | None = None
    prev_sot_token_id: int | None = None
    decoder_start_token_id: int | None = None
    lang_to_id: dict[str, int] | None = None
    task_to_id: dict[str, int] | None = None
    no_timestamps_token_id: int | None = None
    alignment_heads: list[Head] | None = None


class _Kind(BaseModel):
    model_type: str | None = None


class _Preprocessor(BaseModel):
    feature_size: int | None = None
    sampling_rate: Literal[16000] = 16000
    hop_length: Literal[160] = 160
    n_fft: Literal[400] = 400


def read_architecture(files: Files) -> Architecture:
    kind = files.read_json(CONFIG, _Kind)
    is_whisper = kind is not None and kind.model_type == "whisper"
    if not is_whisper or (architecture := files.read_json(CONFIG, Architecture)) is None:
        raise ModelError(f"{files.name} {_what_else(files, kind)}")
    preprocessor = files.read_json(PREPROCESSOR, _Preprocessor) or _Preprocessor()
    if preprocessor.feature_size not in (None, architecture.num_mel_bins):
        raise ModelError(
            f"{files.name} has {architecture.num_mel_bins} mel bins by its {CONFIG}, "
            f"but {preprocessor.feature_size} by its {PREPROCESSOR}"
        )
    return architecture


def _what_else(files: Files, kind: _Kind | None) -> str:
    if kind and kind.model_type:
        return f"is not a Whisper checkpoint: its model_type is {kind.model_type!r}"
    if files.find("adapter_config.json"):
        return (
            "is a PEFT adapter, not a whole checkpoint. Merge it into its base model with "
            "merge_and_unload(), and save that with save_pretrained()"
        )
    if any(map(files.find, ("vocabulary.txt", "vocabulary.json", "model.bin"))):
        return (
            "is a CTranslate2 (faster-whisper) model. Name the checkpoint that it was converted "
            "from, or run it in a server and give --proposer the URL"
        )
    lack = f"its {CONFIG} has no model_type" if kind else f"it has no {CONFIG}"
    return f"is not a Whisper checkpoint in the format of transformers, or does not exist: {lack}"
