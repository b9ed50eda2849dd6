"""From a slider's move to the painted exact answer, in Chromium, beside the solver's own time."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

import freshpool as fp

from .timing import duration, header, ratio, row

# Servers, sources, policy. The load is about the servers.
POOLS = [(8, 1, "NP"), (100, 1, "NP"), (100, 1, "PR"), (100, 1, "PS")]
POOLS += [(100, 4, "NP"), (100, 4, "PR"), (100, 4, "PS")]
# Each move follows the last answer, as in a drag. A task queued in a frame runs after its paint.
DRAG = """async () => {
  const slider = document.getElementById("rate-slider"), moves = [];
  for (const step of [1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1]) {
    const began = performance.now();
    slider.stepUp(step);
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => {
      const findings = document.getElementById("findings");
      const check = () => findings.classList.contains("stale") || done();
      new MutationObserver(check).observe(findings, { attributes: true });
    });
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    moves.push([
      (performance.now() - began) / 1000,
      Number(document.getElementById("rate-value").value),
      document.getElementById("status").textContent === "Exact",
    ]);
  }
  return moves;
}"""


@contextmanager
def exploring():
    flags = ["explore", "--rate", "8", "--deadline", "2", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        [sys.executable, "-m", "freshpool", *flags], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield server.stdout.readline().split()[2]
        finally:
            server.terminate()


def solving(servers, rates, policy):
    began = time.perf_counter()
    age = fp.solve(fp.Pool(servers=servers, arrival_rate=rates, policy=policy)).aoi(0)
    age.mean(), age.sf(np.linspace(0, age.isf(1e-4), 61))
    return time.perf_counter() - began


def main():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)))
    header("Servers", "Sources", "Policy", "Median", "Slowest", "Exact", "Ratio to the solver")
    with exploring() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        for servers, sources, policy in POOLS:
            page = browser.new_page()
            setting = f"servers={servers}&sources={sources}&rate={servers / sources}"
            page.goto(f"{address}#{setting}&policy={policy}")
            page.wait_for_selector("body[data-settled=true]", timeout=300_000)
            times, rates, exact = zip(*page.evaluate(DRAG), strict=True)
            page.close()
            peer = statistics.median(solving(servers, [rate] * sources, policy) for rate in rates)
            median = statistics.median(times)
            figures = duration(median), duration(max(times)), f"{sum(exact)} of {len(exact)}"
            row(servers, sources, policy, *figures, ratio(median, peer))
        browser.close()
