"""Frames a second that the dashboard draws in headless Chromium, and the server's memory.

    python benchmarks/dashboard.py [--seconds 5] [--soak 60] [--only compiled]

A frame counts when it is painted on the page's canvas. The game never settles, and the page asks
for 60 frames a second of one generation each. The browser shares the machine with the server.
"""

from __future__ import annotations

import argparse
import contextlib
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator

import psutil
from playwright.sync_api import Page, expect, sync_playwright

HEIRS = "player=heir&page.view=.rho&model_reporters=mean_rho"  # with a histogram and a curve more
CASES = {  # each as the query of the page's address
    "100 × 100": "",
    "100 × 100, Compare": "page.tab=Compare",
    "100 × 100, a compiled player by ρ": HEIRS,
    "100 × 100, a compiled player by ρ, Compare": f"{HEIRS}&page.tab=Compare",
    "100 × 100, agents": "engine=agents",
    "500 × 500": "n=250000",
    "500 × 500, Compare": "n=250000&page.tab=Compare",
    "Barabási-Albert, 10,000 players": "network=barabasi-albert",
}

GAME = ["--S", "0.5", "--T", "1.9"]
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
COUNT_FRAMES = """seconds => new Promise(resolve => {
    let frames = 0, last = null;
    const canvas = document.querySelector("canvas"), start = performance.now();
    requestAnimationFrame(function look() {
        frames += last !== null && canvas.dataset.frame !== last;
        last = canvas.dataset.frame;
        const elapsed = (performance.now() - start) / 1000;
        elapsed < seconds ? requestAnimationFrame(look) : resolve(frames / elapsed);
    });
})"""


@contextlib.contextmanager
def dashboard() -> Iterator[tuple[Page, str, psutil.Process]]:
    command = [sys.executable, "-m", "rhorule", "serve", "--port", "0", "--no-open", *GAME]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS
                )
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
                yield page, url, server
                browser.close()
        finally:
            server.send_signal(signal.SIGINT)


def generation(page: Page) -> int:
    return int(page.locator(".rr-generation").inner_text().split()[1])


def play(page: Page, url: str) -> None:
    """Open a case, and play until its kernels are compiled."""
    page.goto(url)
    expect(page.get_by_text("Generation 0", exact=True)).to_be_visible()
    page.locator(".v-select", has=page.get_by_label("Frames per second")).click()
    page.locator(".menuable__content__active").get_by_text("60", exact=True).click()
    page.get_by_role("button", name="Play", exact=True).click()
    expect(page.locator(".rr-generation")).to_have_text(re.compile(r"\d\d"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=5, help="time measured for each case")
    parser.add_argument("--soak", type=float, default=60, help="seconds played to watch memory")
    parser.add_argument("--only", default="", help="the cases whose name holds this text")
    arguments = parser.parse_args()
    expect.set_options(timeout=120_000)
    with dashboard() as (page, url, server):
        for name, query in CASES.items():
            if arguments.only in name:
                play(page, f"{url}/?{query}")
                rate = page.evaluate(COUNT_FRAMES, arguments.seconds)
                print(f"{name:44} {rate:5.1f} frames a second", flush=True)

        if arguments.soak:
            play(page, f"{url}/?page.speed=100")
        for _ in range(4 if arguments.soak else 0):
            page.wait_for_timeout(250 * arguments.soak)
            megabytes = server.memory_info().rss / 1e6
            print(f"generation {generation(page):>9,}: the server holds {megabytes:.1f} MB")


if __name__ == "__main__":
    main()
