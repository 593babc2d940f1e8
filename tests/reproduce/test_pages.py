from pathlib import Path

import pytest
from nbformat import v4

from fracfields.reproduce.catalog import Notebook
from fracfields.reproduce.markup import UNRENDERED, with_math
from fracfields.reproduce.pages import notebook_page


def body(markdown):
    content = v4.new_notebook(cells=[v4.new_markdown_cell(markdown)])
    page = notebook_page(content, Notebook("p/a", Path("a.ipynb"), "A", {}, {}, 0), {"q/b"})
    return page.partition("</nav>")[2]


def test_markdown_leaves_mathematics_alone():
    page = body("# On $H$\n\n$a_1 * b_2 * c$ and `$code$`\n\n| x |\n|---|\n| $|t|$ |\n\n$$\nx\n$$")
    assert page.count("<math") == 4
    assert page.count('display="block"') == page.count("<td>") == 1
    assert "<em>" not in page
    assert "<code>$code$</code>" in page


def test_links_lead_to_pages_that_exist():
    page = body("[one](../q/b.ipynb) [two](c.ipynb) [three](../../docs/x.md)")
    assert '<a href="../../q/notebooks/b.html">one</a> two three' in page


@pytest.mark.parametrize("text", ["<b>", r"$\text{<b>}$", r"$\nosuch{<b>}$", "$x^$ <b>"])
def test_text_stays_text(text):
    assert "<b>" not in with_math(text)


def test_unknown_latex_is_shown_as_its_source():
    assert with_math(r"$\nosuch$") == rf"{UNRENDERED}$\nosuch$</code>"
    assert with_math(r"\$5 and \$6") == "$5 and $6"


def test_aligned_equations_become_a_table():
    page = with_math(r"$$\begin{aligned} a &= b \\ c &< d \end{aligned}$$")
    assert page.count("<mtr>") == 2
    assert "&amp;" not in page


def test_what_the_converter_would_lose_is_kept():
    assert "ℝ" in with_math(r"$\mathbb R$")
    assert with_math(r"$\Big( x \Big)^2$").count("minsize") == 2
