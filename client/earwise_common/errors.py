"""The errors that the engine and the client both raise. Each `code` is stable."""


class EarwiseError(Exception):
    """Base of every error whose message is meant for the user."""

    code = "error"


class OptionError(EarwiseError):
    """An option is unknown or has a value that cannot be used."""

    code = "bad_option"


class AudioError(EarwiseError):
    """The input is not audio, or not the audio that it was declared to be."""

    code = "bad_audio"
