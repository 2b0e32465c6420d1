"""What `/metrics` reports. No label holds anything that a caller chose."""

from prometheus_client import Counter, Gauge, Histogram

_DELAYS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16)

STREAMS = Gauge("earwise_streams", "Streams and uploads under way")
REQUESTS = Counter("earwise_requests", "Streams and uploads admitted", ["protocol"])
REFUSALS = Counter("earwise_refusals", "Streams and uploads refused for want of room")
AUDIO = Counter("earwise_audio_seconds", "Audio recognised")
FINALS = Counter("earwise_finals", "Finals given")
DEGRADED = Counter("earwise_degraded_finals", "Finals given without their second pass")
PARTIAL_DELAY = Histogram(
    "earwise_partial_delay_seconds", "A live stream's wait for a chunk's words", buckets=_DELAYS
)
FINAL_DELAY = Histogram(
    "earwise_final_delay_seconds", "A live stream's wait for a final", buckets=_DELAYS
)
QUEUE = Gauge("earwise_engine_queue", "Requests that engines have yet to answer")
ENGINES = Gauge("earwise_engines", "Warm engine processes")
RESTARTS = Counter("earwise_engine_restarts", "Engine processes replaced")
DECODER_FAILURES = Counter("earwise_decoder_failures", "Decoder processes that died at work")
STORE_ERRORS = Counter("earwise_store_errors", "Failed uses of the profile store")
UNSTORED = Gauge("earwise_unstored_segments", "Learnt segments that wait for the store")
DROPPED = Counter("earwise_dropped_segments", "Learnt segments that could wait no longer")
TUNING_CPU = Counter("earwise_tuning_cpu_seconds", "The engines' CPU time that went into tuning")
TUNING_ROUNDS = Counter("earwise_tuning_rounds", "Rounds of tuning that have ended", ["outcome"])
DAMAGED = Counter("earwise_damaged_parts", "Parts of profiles that were set aside")
RECOVERED = Counter("earwise_recovered_segments", "Segments committed from the spool of others")
