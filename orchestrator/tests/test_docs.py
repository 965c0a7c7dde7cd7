import re

import pytest

from graftlab.cli import reference
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readmes_experiment_loses_packets_only_as_unicast(tmp_path):
    (text,) = re.findall(r"```yaml\n(.*?)```", PAGES[0].read_text(), re.S)
    (tmp_path / "video.yaml").write_text(text)
    copies, tree = plan_experiment(load(tmp_path / "video.yaml")).cases
    assert copies.prediction.loss_pct > 15
    assert tree.prediction.loss_pct == 0


def test_the_reference_pages_are_current():
    written = reference.pages()
    committed = {name: (CHECKOUT / "docs" / "reference" / name).read_text() for name in written}
    assert committed == written, "run make docs"


def test_the_readme_leads_to_every_page():
    linked = {*re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[0].read_text())}
    assert {str(page.relative_to(CHECKOUT)) for page in PAGES[1:]} <= linked
