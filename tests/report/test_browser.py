import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
WIDTHS = (360, 1200)
# The report allows no scripts, so a page around it takes the measurements.
PROBE = """<!doctype html><pre id="found"></pre>%s<script>
addEventListener("load", () => {
  found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    title: page.title,
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth > 0 && image.width),
    outside: page.querySelectorAll("script, link, iframe, [src]:not([src^='data:']), [href]:not([href^='#'])").length,
    days: page.querySelectorAll(".month td[style]").length,
    stacked: [...page.querySelectorAll("mfrac")].map(({children: [above, below]}) =>
      above.getBoundingClientRect().bottom <= below.getBoundingClientRect().top + 1),
  })));
});
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_the_report_at_phone_and_desktop_widths(folder, hostile, tmp_path):
    report = html.escape((folder / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{report}"></iframe>' for width in WIDTHS)
    (tmp_path / "probe.html").write_text('<meta charset="utf-8">' + PROBE % frames, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    pages = json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert len(pages) == len(WIDTHS)
    for page in pages:
        assert page["title"] == hostile and hostile in page["text"]
        assert (page["overflow"], page["outside"], page["days"]) == (0, 0, 60)
        # The control, three states during the plan and after it, and the two solutions together.
        assert len(page["images"]) == 8 and min(page["images"]) > 300
        assert page["stacked"] and all(page["stacked"])
        for words in ("Verdict: verified", "With best constant", "max of I", "beds", "Adjoint equations", "casadi"):
            assert words in page["text"]
