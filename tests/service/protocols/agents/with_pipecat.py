"""Speaks to Earwise through Pipecat's services, in a pipeline."""

import asyncio

from harness import PAUSE, SAMPLE_RATE, TURNS, frames, report

# isort: split
from pipecat.frames import frames as kinds
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.services.deepgram.stt import DeepgramSTTService
from pipecat.services.openai.stt import OpenAIRealtimeSTTService
from pipecat.workers.runner import WorkerRunner

PLUGINS = {
    "pipecat-deepgram": lambda at: DeepgramSTTService(base_url=f"ws://{at}", api_key="any"),
    "pipecat-own-vad": lambda at: OpenAIRealtimeSTTService(
        base_url=f"ws://{at}/v1/realtime", api_key="any"
    ),
    "pipecat-server-vad": lambda at: OpenAIRealtimeSTTService(
        base_url=f"ws://{at}/v1/realtime",
        api_key="any",
        turn_detection={"type": "server_vad"},
        settings=OpenAIRealtimeSTTService.Settings(model="gpt-transcribe"),
    ),
}
REPORTED = {
    kinds.ProposedUserStartedSpeakingFrame: "start_of_speech",
    kinds.ProposedUserStoppedSpeakingFrame: "end_of_speech",
    kinds.InterimTranscriptionFrame: "interim_transcript",
    kinds.TranscriptionFrame: "final_transcript",
}


class Listener(FrameProcessor):
    def __init__(self):
        super().__init__()
        self.events, self.finals = [], asyncio.Semaphore(0)

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        if name := REPORTED.get(type(frame)):
            self.events.append([name, frame.text] if "transcript" in name else [name])
        if name == "final_transcript":
            self.finals.release()
        await self.push_frame(frame, direction)


def spoken(turn, by_server):
    """Without the server's turn detection, the pipeline says where the speech starts and stops."""
    audio = frames(turn + PAUSE if by_server else turn + PAUSE[: len(PAUSE) // 10])
    sound = [kinds.InputAudioRawFrame(frame, SAMPLE_RATE, 1) for frame in audio]
    if by_server:
        return sound
    return [kinds.VADUserStartedSpeakingFrame(), *sound, kinds.VADUserStoppedSpeakingFrame()]


async def converse(name, address, make):
    listener, started, runner = Listener(), asyncio.Event(), WorkerRunner()
    worker = PipelineWorker(
        Pipeline([make(address), listener]),
        params=PipelineParams(audio_in_sample_rate=SAMPLE_RATE),
        enable_rtvi=False,
    )
    worker.add_event_handler("on_pipeline_started", lambda *_: started.set())
    worker.add_event_handler(
        "on_pipeline_error", lambda _, frame: listener.events.append(["error", frame.error])
    )

    async def speak():
        await started.wait()
        for turn in TURNS:
            await worker.queue_frames(spoken(turn, by_server=name.endswith("server-vad")))
            await listener.finals.acquire()
        await worker.queue_frame(kinds.EndFrame())

    await runner.add_workers(worker)
    await asyncio.gather(runner.run(), speak())
    return listener.events


report(PLUGINS, converse)
