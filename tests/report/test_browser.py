"""The HTML report in a real browser."""

import os
import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium on PATH"),
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is in the dev extra")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # whom the sandbox refuses
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM,
            chromium_sandbox=not is_root,
            args=["--disable-gpu", "--disable-quic"],
        )


def test_the_filter_works_without_scripts(browser, report):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto((report / "report.html").as_uri())

    def after_choosing(group, option):
        page.get_by_role("group", name=group).get_by_label(option, exact=True).check()
        papers = page.locator("h3:visible").all_inner_texts()
        verdicts = page.locator(".claim:visible strong").all_inner_texts()
        return [each.split()[0] for each in papers], verdicts

    assert page.locator(".claim:visible").count() == 5
    assert after_choosing("verdict", "refuted") == (["Niwa", "Aoki"], ["refuted", "refuted"])
    assert after_choosing("scope", "paper's own") == (["Aoki"], ["refuted"])
    assert after_choosing("paper", "Zheng et al. 2001") == ([], [])
    assert after_choosing("scope", "all") == ([], [])
    assert after_choosing("verdict", "all") == (["Zheng"], ["inconclusive", "untested"])


@pytest.mark.parametrize("width", [375, 1280])
def test_nothing_is_wider_than_the_screen(browser, report, width):
    page = browser.new_page(viewport={"width": width, "height": 700}, offline=True)
    page.goto((report / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    scales = page.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
    assert len(scales) == 6
    assert min(scales) > 0.55  # at which the figures' letters are still 9 pixels high
