"""The site's formulas, as Chromium draws them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import CHROMIUM, chromium

NO_BROWSER = not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(NO_BROWSER, reason="no Chromium")]
DOCS = Path(__file__).parents[1] / "docs"
PAGE = r"""# Formulas

The letters $\mathcal F \mathcal{A} \mathcal{IC} \mathbb R \mathbb{1} \mathbf u \mathrm d$, and $a < b$.

$$\text{FER} = \sum_{c} q_c \, P(\text{the decoder returns } c \mid c \text{ wins})
+ P(\text{another failure}), \qquad q_c = Q\!\left(\frac{\sqrt{\text{weight}(c)}}{\sigma}\right)$$

$$P(x = a + b) = 1$$
"""


def test_letters_keep_their_style_and_long_formulas_wrap():
    Path("source").mkdir()
    Path("source/index.md").write_text(PAGE)
    build = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", DOCS]
    subprocess.run([*build, "source", "site"], check=True)
    with chromium() as page:
        page.context.unroute_all()
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(Path("site/index.html").resolve().as_uri())
        assert page.locator("p math").all_text_contents() == ["ℱ𝒜ℐ𝒞ℝ𝟙𝐮d", "a<b"]
        long, short = page.locator(".formula").all()
        assert short.locator("math").all_text_contents() == ["P(x=a+b)", "=1"]
        for width in 1280, 420:
            page.set_viewport_size({"width": width, "height": 800})
            assert long.evaluate("box => box.scrollWidth <= box.clientWidth")
            assert long.evaluate("box => box.scrollHeight <= box.clientHeight")
        assert all(url.startswith(("file:", "data:")) for url in asked)
