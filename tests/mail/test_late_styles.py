"""A style sheet or a body tag governs the whole page, wherever it stands."""

import pytest

from spamicity.mail.reading import read_message

EARLY = "<p>shown words</p><style>.a {display: none}</style><p class=a>first</p><p class=b>second</p>" + "<i></i>" * 50


@pytest.mark.parametrize("careful", [False, True])
@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("", "shown words second"),
        ("<STYLE>.b {display: none}</STYLE>", "shown words"),
        ("<!-- <style> --><style>.b {display: none}", "shown words"),
        ("<style>.c .b {display: none}</style><p></p><Body class=c>", "shown words"),
        ("<style>.c .b {display: none}</style><p></p><html class=c>", "shown words"),
    ],
)
def test_one_that_comes_after_another_counts_too(ending, text, careful):
    assert read_message(f"Content-Type: text/html\n\n{EARLY}{ending}".encode(), careful).text == text
