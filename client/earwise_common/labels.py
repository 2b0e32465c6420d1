"""How a transcript names whoever speaks a segment."""

from earwise_common.results import Segment


def label_of(segment: Segment) -> str:
    """It is empty unless voices or channels were told apart."""
    if segment.speaker is not None:
        return segment.speaker
    return "" if segment.channel is None else f"Channel {segment.channel}"


def labelled(label: str, text: str) -> str:
    return f"{label}: {text}" if label else text
