"""What the manual refers to exists, and the README leads to every page and picture."""

import re

import pytest

from lpvdpc_ros.runtime.config.parameters import NODES, names
from support.pages import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def links(page):
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_no_page_and_no_picture_is_left_out():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    assert set(ROOT.glob("docs/images/*")) <= {each for page in PAGES for each, _ in links(page)}


def test_the_parameters_that_the_pages_name_exist():
    groups = "signals|safety|limits|excitation|feedback|scheduling|driver|weights|noise|trajectory"
    text = "".join(page.read_text("utf-8") for page in PAGES)
    mentioned = set(re.findall(rf"`((?:{groups})\.(?!yaml|py)\w+)", text))
    assert mentioned and mentioned <= {name for node in NODES for name in names(node)}
