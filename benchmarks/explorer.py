"""A redraw of each chapter's explorer, at the paper's values."""

from browser import chromium

import epikit as ek
from epikit.display.explorer.page import explorer_html

from .measure import report

MEDIAN_REDRAW = """() => {
  const input = document.querySelector("input[type=number]");
  const times = Array.from({ length: 51 }, () => {
    const start = performance.now();
    input.dispatchEvent(new Event("input"));
    document.querySelector(".ek-explorer").getBoundingClientRect();
    return performance.now() - start;
  });
  return times.sort((a, b) => a - b)[25];
}"""


def run() -> None:
    with chromium() as browser:
        for key in ek.paper_keys():
            scenario, page = ek.load_paper(key).scenario(), browser.new_page()
            days = scenario.labels.days or 365
            page.set_content(explorer_html(scenario, days, scenario.model.compartments))
            report(f"{key}: redraw", page.evaluate(MEDIAN_REDRAW), 16, "ms")
