"""How quickly the playground answers, in real Chromium."""

import numpy as np
from browsing import QUIET, chromium, served
from playwright.sync_api import sync_playwright

from benchmarks.measure import Bench, header, row

# From a pointer's move to the frame that shows its coverage.
_DRAG = """async (moves) => {
  const times = [];
  for (let move = 0; move < moves; move++) {
    const began = performance.now();
    await editor.preview({ kind: "move", group: "pursuers", index: 0, position: [5 + move, 30], heading: 0 });
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push(performance.now() - began);
  }
  return times;
}"""
# From the first step on show to the last, at the page's top speed.
_CHASE = """async () => {
  const before = player.source, frame = () => new Promise(requestAnimationFrame);
  document.getElementById("chase").click();
  while (player.source === before) await frame();
  document.getElementById("speed").value = 60;
  const began = performance.now();
  while (player.playing) await frame();
  return [player.last, (performance.now() - began) / 1000];
}"""


def responsiveness(bench: Bench) -> None:
    with served() as (_, address), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium(), args=QUIET).new_page()
        page.goto(address)
        page.locator("#members button").first.wait_for()
        page.evaluate(_CHASE)  # loads the kernels
        chases = []
        for seed in range(10000, 10000 + bench.repeats(5)):
            page.evaluate(f"editor.edit({{ kind: 'set', key: 'seed', value: '{seed}' }})")
            chases.append(page.evaluate(_CHASE))
        page.click("#edit")
        delays = page.evaluate(_DRAG, bench.repeats(80))
    steps, seconds = np.sum(chases, axis=0)
    header("on `rooms:100x70`, 2 against 1", "measured")
    row("steps a second of a chase, at most 60", round(steps / seconds))
    row("from a drag to its coverage, median (ms)", round(np.median(delays)))
    row("the same, 95th percentile (ms)", round(np.percentile(delays, 95)))
