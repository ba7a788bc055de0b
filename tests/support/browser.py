"""One Chromium for all the tests of a process. It can reach this machine only."""

import os
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# Chromium draws its address bar's popup as two hidden web pages in every window, which costs more
# CPU than most tests do. This flag replaces Playwright's own, so it repeats what matters of that.
_DISABLED_FEATURES = (
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup"),
    *("AimEnabled", "AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose"),
    *("HttpsUpgrades", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying"),
    *("OptimizationHints", "PaintHolding", "PreconnectToSearch"),
)
_FLAGS = [_LOOPBACK_ONLY, "--disable-gpu", f"--disable-features={','.join(_DISABLED_FEATURES)}"]
_RUN_AXE = """async () => {
  const { violations } = await axe.run({ resultTypes: ["violations"] });
  return violations.map(({ id, nodes }) => [id, nodes[0].html, nodes[0].failureSummary]);
}"""
_RUNNING = pytest.StashKey()

expect.set_options(timeout=60_000)


@pytest.fixture
def browser(pytestconfig):
    """Kept in the stash, since each module that imports a session fixture gets its own."""
    if _RUNNING not in pytestconfig.stash:
        path = next(filter(None, map(shutil.which, _NAMES)), None)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
        playwright = sync_playwright().start()
        pytestconfig.add_cleanup(playwright.stop)
        launched = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        pytestconfig.stash[_RUNNING] = launched
    running = pytestconfig.stash[_RUNNING]
    yield running
    for context in running.contexts:
        context.close()


def axe_violations(page):
    """Each rule of axe-core that the page breaks, with the first element that breaks it."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    return page.evaluate(_RUN_AXE)
