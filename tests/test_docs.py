import doctest
import re

from studies import ROOT


def test_the_api_page_runs():
    result = doctest.testfile(str(ROOT / "docs/reference/api.md"), module_relative=False)
    assert result.attempted
    assert not result.failed


def test_links_between_pages_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
