"""The index and a notebook's page, opened from disk with the network off."""

import subprocess
import sys

from fracfields.reproduce import catalog


def test_the_gallery_and_a_page_work_offline(page, tmp_path):
    notebook = min((n for n in catalog.select() if n.paper), key=lambda n: n.seconds)
    command = [sys.executable, "-m", "fracfields", "reproduce", notebook.name, "--out", tmp_path]
    subprocess.run(command, check=True)
    requests = []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))

    def assert_whole():
        widths = page.locator("img").evaluate_all("images => images.map(i => i.naturalWidth)")
        assert min(widths) > 0
        assert page.locator(".claims tr").count() > 1
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.goto((tmp_path / "index.html").as_uri())
    assert_whole()
    page.get_by_role("link", name="notebook", exact=True).first.click()
    page.wait_for_url(f"**/{notebook.path.stem}.html")
    assert_whole()
    assert page.locator("math").first.bounding_box()["height"] > 0
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
