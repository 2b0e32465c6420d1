"""A real browser, whose microphone plays a file."""

import re

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from servers import program
from support import clip, encode, silence


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    voice = tmp_path_factory.mktemp("page") / "voice.wav"
    samples = np.concatenate([silence(1), clip("meeting"), silence(30)])
    voice.write_bytes(encode(samples, "wav", "pcm_s16le", 48_000))
    flags = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={voice}"]
    names = ("rebound.test", "nas.lan", "nas")
    flags.append("--host-resolver-rules=" + ",".join(f"MAP {name} 127.0.0.1" for name in names))
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser):
    with browser.new_context(permissions=["microphone"]) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request", lambda r: re.match("(blob:)?http://127.0.0.1:", r.url) or faults.append(r)
        )
        yield page
        assert faults == []
