"""`earwise listen --format typing`, and the flags that go with dictation."""

import subprocess

import pytest

from earwise_common.results import Partial, Segment
from earwise_service.cli.app import app
from earwise_service.cli.printers import printer
from running import EARWISE, environment
from support import WRITTEN, clip, pcm, silence


@pytest.mark.parametrize(
    ("finals", "typed"),
    [
        (
            ["Dear team", ",", "\n", "Hello.", "", "Bye.\n\n", "Ada"],
            "Dear team,\nHello. Bye.\n\nAda",
        ),
        (['He said "', "no", '".'], 'He said "no".'),
        (["你好。", "再见。"], "你好。再见。"),
        (["one\ttwo\x1b\x08three"], "one two three"),
    ],
)
def test_only_the_text_of_finals_is_typed(capsys, finals, typed):
    print_result = printer("typing")
    for text in finals:
        print_result(Partial("id", "so far", 1.0))
        print_result(Segment("id", text, "", 0.0, 1.0, 1.0, (), speaker="A"))
    assert capsys.readouterr() == (typed, "")


def test_each_final_is_sent_at_once_and_a_closed_pipe_ends_the_command():
    command = [*EARWISE, "listen", "--format", "typing", "--passes", "1"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=environment(PYTHONUNBUFFERED=""), **pipes) as process:

        def say(name):
            process.stdin.write(pcm(clip(name)) + pcm(silence(2.5)))
            process.stdin.flush()

        say("kitchen")
        assert process.stdout.read1().decode() == WRITTEN["kitchen"]
        say("weather")
        assert process.stdout.read1().decode() == f" {WRITTEN['weather']}"
        process.stdout.close()
        say("kitchen")
        assert process.wait(60) == 0
        assert b"Broken" not in process.stderr.read()


@pytest.mark.parametrize("command", [["listen"], ["transcribe", "a.wav"]], ids=lambda c: c[0])
def test_a_flag_becomes_an_option_only_if_it_is_given(monkeypatch, command):
    calls = []
    name = command[0]
    monkeypatch.setattr(f"earwise_service.cli.{name}.{name}", lambda *a: calls.append(a))
    flags = ["--language", "es", "--translate", "--dictation", "--no-fillers", "--punctuate"]
    for given in ([], flags):
        app([*command, *given], standalone_mode=False)
    expected = {
        "language": "es",
        "translate": True,
        "dictation": True,
        "fillers": False,
        "punctuate": True,
    }
    options = [arguments[name == "transcribe"] for arguments in calls]
    assert [o.model_dump(include=set(expected), exclude_unset=True) for o in options] == [
        {},
        expected,
    ]
