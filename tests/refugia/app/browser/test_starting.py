"""The first page is drawn at every start."""

import pytest

from tests.refugia.app.browser.conftest import serving
from tests.refugia.app.browser.page import opened

pytestmark = pytest.mark.xdist_group("browser")


@pytest.mark.slow
def test_twenty_fresh_starts_all_draw_the_page(chromium, tmp_path):
    for _ in range(20):
        with serving(tmp_path) as server, opened(chromium, server) as app:
            app.settle(background=True)
            assert app.page.locator(".theory .badge").is_visible()
            assert app.page.locator(".equation").count() and not app.alert.count()
            assert "Prey, mean field" in app.lines("Totals over time")
