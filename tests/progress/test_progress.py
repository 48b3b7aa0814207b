"""Progress on a terminal and in a log."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

from pipeline.progress import fetching, one_display

SCRIPT = """
import click
from pipeline.progress import counted, display, fetching, one_display

display.SECONDS_BEFORE_A_BAR = 0
with one_display():
    list(fetching("ab", "MOEX indices"))
    for day in counted([1, 2], "Valuing dates"):
        click.echo(f"warning: [bold]day {day}", err=True)
        click.echo(f"NAV {day}")
    list(fetching("c", "MOEX G-curve"))
    list(fetching("def", "MOEX indices"))
click.echo("The end", err=True)
"""


def on_a_terminal(pipe_stdout=False):
    """The lines that the script leaves on the screen, with the bars' bodies left out, and what it wrote to a pipe."""
    screen_end, program_end = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        stdout=subprocess.PIPE if pipe_stdout else program_end,
        stderr=program_end,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "PYTHONIOENCODING": "utf-8"},
    ) as process:
        os.close(program_end)
        written = b""
        with suppress(OSError):  # how Linux says that the other end is closed
            while chunk := os.read(screen_end, 4096):
                written += chunk
        piped = process.communicate()[0]
    os.close(screen_end)

    lines = [""]
    for piece in re.split(r"(\x1b\[[\d;?]*[A-Za-z]|\n)", written.decode().replace("\r", "")):
        if piece == "\n":
            lines.append("")
        elif piece == "\x1b[1A":  # cursor up, which always follows the erasing of a line
            lines.pop()
        elif piece == "\x1b[2K":  # erase the line
            lines[-1] = ""
        elif not piece.startswith("\x1b"):
            lines[-1] += piece
    return [" ".join(line.replace("━", "").split()) for line in lines if line], piped


def test_a_terminal_gets_one_growing_bar_for_each_dataset_below_whole_messages():
    screen, _ = on_a_terminal()
    assert screen == [
        "warning: [bold]day 1",
        "NAV 1",
        "warning: [bold]day 2",
        "NAV 2",
        "MOEX indices 5/5",
        "MOEX G-curve 1/1",
        "The end",
    ]


def test_results_still_reach_a_pipe_while_bars_are_shown():
    screen, piped = on_a_terminal(pipe_stdout=True)
    assert piped == b"NAV 1\nNAV 2\n"
    assert "NAV 1" not in screen


def test_a_log_gets_one_line_for_each_dataset_in_each_run(caplog):
    caplog.set_level("INFO", "fairnav")
    for _ in range(2):
        with one_display():
            keys = [*fetching("ab", "MOEX indices"), *fetching("c", "MOEX G-curve"), *fetching("d", "MOEX indices")]
        assert keys == ["a", "b", "c", "d"]
    assert caplog.messages == ["Fetching MOEX indices", "Fetching MOEX G-curve"] * 2


def test_a_command_names_each_dataset_once_however_often_it_asks_for_more(install, demo_server):
    installation = install(demo_server.url)
    installation.write_small_book()
    messages = installation.succeeds("run --date 2026-02-12 --to 2026-02-16 --without-quotes").stderr.splitlines()
    fetches = [line for line in messages if line.startswith("Fetching")]
    assert "Fetching MOEX security card" in fetches
    assert len(fetches) == len(set(fetches))
