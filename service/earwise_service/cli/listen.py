"""`earwise listen`: recognises a microphone or standard input as the audio arrives."""

import contextlib
import os
import select
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from queue import Empty, SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from earwise.base.errors import AudioError, OptionError
from earwise.library.stream import Stream
from earwise.model.folder import load_model
from earwise.session.options import RequestOptions
from earwise_common.results import Partial, Segment
from earwise_service.base.settings import Settings
from earwise_service.cli.printers import LiveFormat, printer
from earwise_service.profiles.manager import open_profiles

_POLL_SECONDS = 0.1
_READ_BYTES = 2**15


def listen(
    options: RequestOptions, device: str | None, format_: LiveFormat, settings: Settings
) -> None:
    print_result, stop = printer(format_), threading.Event()

    def show(results: Iterable[Partial | Segment]) -> None:
        try:
            for result in results:
                print_result(result)
        except BrokenPipeError:
            _discard_output()
            stop.set()

    with contextlib.ExitStack() as stack:
        is_piped = device is None and not sys.stdin.isatty()
        if not is_piped:
            options, microphone = _open_microphone(device, options, stack)
        model = load_model(settings.model, settings.weights, settings.revealed_proposer)
        speakers = {}
        if options.profiles:
            profiles = stack.enter_context(open_profiles(settings))
            speakers = profiles.open_all(options, model.id, model.proposer_id)
        stack.enter_context(threadpool_limits(1))
        stream = stack.enter_context(Stream(model, options, speakers))
        reported = _warn(stream.warnings)
        _set_on_signal(stop)
        try:
            for audio in _piped(stop) if is_piped else microphone.pieces(stop):
                show(stream.feed(audio))
                reported += _warn(stream.warnings[reported:])
            show(stream.end())
        except AudioError:
            show(stream.flush())
            raise
        finally:
            _warn(stream.warnings[reported:])


def _warn(warnings: list[str]) -> int:
    for warning in warnings:
        print(f"earwise: {warning}", file=sys.stderr)
    return len(warnings)


def _set_on_signal(stop: threading.Event) -> None:
    """A first signal only asks for the end, so that the last words are finished and learnt."""

    def ask(number: int, _: object) -> None:
        stop.set()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, ask)


class _Microphone:
    def __init__(
        self, sounddevice: Any, device: int | str | None, rate: int, channels: int
    ) -> None:
        self._pieces: SimpleQueue[tuple[bytes, bool]] = SimpleQueue()
        self.input = sounddevice.RawInputStream(
            rate, round(rate * _POLL_SECONDS), device, channels, "int16", callback=self._on_audio
        )

    def pieces(self, stop: threading.Event) -> Iterator[bytes]:
        self.input.start()
        print("Listening. Press Ctrl-C to stop.", file=sys.stderr)
        while self.input.active and not stop.is_set():
            with contextlib.suppress(Empty):
                yield self._next()
        self.input.stop()
        while not self._pieces.empty():
            yield self._next()
        if not stop.is_set():
            raise AudioError("the microphone has stopped")

    def _next(self) -> bytes:
        audio, has_gap = self._pieces.get(timeout=_POLL_SECONDS)
        if has_gap:
            print("earwise: the microphone dropped some audio", file=sys.stderr)
        return audio

    def _on_audio(self, audio: memoryview, frames: int, time: object, status: Any) -> None:
        self._pieces.put((bytes(audio), status.input_overflow))


def _open_microphone(
    name: str | None, options: RequestOptions, stack: contextlib.ExitStack
) -> tuple[RequestOptions, _Microphone]:
    """Also return the options with the device's own sample rate, unless one was asked for."""
    if options.encoding != "s16le":
        raise OptionError("encoding: it describes standard input, not a microphone")
    try:
        import sounddevice
    except OSError as error:
        raise AudioError(
            "a microphone needs PortAudio (libportaudio2 on Debian); or pipe raw audio in"
        ) from error
    device = int(name) if name and name.isdecimal() else name
    try:
        rate = round(sounddevice.query_devices(device, "input")["default_samplerate"])
        options = RequestOptions.of({"sample_rate": rate, **options.model_dump(exclude_unset=True)})
        microphone = _Microphone(sounddevice, device, options.sample_rate, options.channels)
    except (sounddevice.PortAudioError, ValueError) as error:
        inputs = [d["name"] for d in sounddevice.query_devices() if d["max_input_channels"]]
        raise AudioError(
            f"the microphone cannot be opened ({error}). Devices: {', '.join(inputs) or 'none'}"
        ) from error
    stack.callback(microphone.input.close)
    return options, microphone


def _piped(stop: threading.Event) -> Iterator[bytes]:
    while not stop.is_set():
        if select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
            if not (audio := os.read(sys.stdin.fileno(), _READ_BYTES)):
                return
            yield audio


def _discard_output() -> None:
    """Once its reader has gone, every write would fail, including Python's own flush at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
