"""Speaks to Earwise through LiveKit's plugins."""

from harness import PAUSE, SAMPLE_RATE, TURNS, frames, report

# isort: split
from livekit import rtc
from livekit.agents import APIConnectOptions, utils
from livekit.plugins import deepgram, openai

PLUGINS = {
    "livekit-deepgram": lambda at: deepgram.STT(base_url=f"http://{at}/v1/listen", api_key="any"),
    "livekit-server-vad": lambda at: openai.STT(
        base_url=f"http://{at}/v1", api_key="any", use_realtime=True
    ),
    # With this model, the plugin runs its own voice activity detector, and commits.
    "livekit-own-vad": lambda at: openai.STT(
        base_url=f"http://{at}/v1", api_key="any", model="gpt-live-transcribe"
    ),
}


async def converse(_, address, make):
    events = []
    async with (
        utils.http_context.open(),
        make(address) as plugin,
        plugin.stream(conn_options=APIConnectOptions(max_retry=0)) as stream,
    ):
        for turn in TURNS:
            for frame in frames(turn + PAUSE):
                stream.push_frame(rtc.AudioFrame(frame, SAMPLE_RATE, 1, len(frame) // 2))
            awaited = {"final_transcript", "end_of_speech"}
            while awaited:
                event = await anext(stream)
                events.append([event.type.value, *(a.text for a in event.alternatives)])
                awaited.discard(event.type.value)
    return events


report(PLUGINS, converse)
