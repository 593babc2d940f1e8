"""HTML that needs no script and no network: the page around it, and LaTeX as MathML."""

from __future__ import annotations

import html
import re
from importlib import resources
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element

MATH = (
    r"(?<!\\)\$\$(?P<block>.+?)\$\$"
    r"|(?P<environment>\\begin\{(?P<name>[a-z]+\*?)\}.+?\\end\{(?P=name)\})"
    r"|(?<!\\)\$(?P<inline>(?:\\.|[^$\\\n]|\n(?!\n))+)\$"
)
"""A pattern for the mathematics that Jupyter finds in text. It needs ``re.DOTALL``."""

UNRENDERED = '<code class="latex">'
"""How LaTeX that could not be converted begins in a page."""

_REWRITES = (
    (r"\\(begin|end)\{aligned\}", r"\\\1{align*}"),
    (r"\\(begin|end)\{equation\*?\}", ""),
    (r"(\\math(?:bb|bf|cal|frak|sf))\s+(\w)", r"\1{\2}"),
    (r"(\\[bB]igg?r?(?:[)\]|]|\\[}|]))(?=\s*[_^])", r"{\1}"),
    (r"\\tag\{(.*?)\}", r"\\qquad\\text{(\1)}"),
)
_FUNCTIONS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "arccos", "arctan", "exp", "log", "ln")
_BEFORE_A_SIGN = ("(", "[", "{", ",", "=", "<", ">", "≤", "≥", "≈", "∼", "→")
_POLICY = "default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'"


def page(title: str, body: str, *, kind: str, style: str = "") -> str:
    """A whole page. Its policy lets it run no script and fetch nothing from elsewhere."""
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8") + style
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title.replace('$', ''))}</title>\n<style>\n{style}</style>\n"
        f'</head>\n<body class="{kind}">\n{body}\n</body>\n</html>\n'
    )


def with_math(text: str) -> str:
    """Plain text as HTML, with what stands between dollar signs as MathML."""
    parts, end = [], 0
    for match in re.finditer(MATH, text, re.DOTALL):
        parts += [_plain(text[end : match.start()]), mathml(match)]
        end = match.end()
    return "".join([*parts, _plain(text[end:])])


def _plain(text: str) -> str:
    return html.escape(text.replace(r"\$", "$"))


def mathml(match: re.Match[str]) -> str:
    """A match of `MATH` as MathML, or as its source if the converter does not know it."""
    latex = match["inline"] or match["block"] or match["environment"]
    source = f"{UNRENDERED}{html.escape(match[0])}</code>"
    try:
        root = convert_to_element(
            _spelled_out(latex), display="inline" if match["inline"] else "block"
        )
    except Exception:  # the converter's errors have no common base
        return source
    for element in root.iter():
        # The converter leaves character references in the text, and unknown commands as they are.
        element.text = element.text and html.unescape(element.text)
        if re.match(r"\\[a-zA-Z]", element.text or ""):
            return source
        for attribute in ("href", "style"):
            element.attrib.pop(attribute, None)
    _space_as_tex(root)
    return ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)


def _spelled_out(latex: str) -> str:
    """Rewrite what the converter lacks or loses in terms of what it has."""
    for pattern, replacement in _REWRITES:
        latex = re.sub(pattern, replacement, latex)
    return latex


def _space_as_tex(root: ElementTree.Element) -> None:
    """Browsers space |x|, 1/2 and (-1) as binary operations, and run "cos" into its argument."""
    for parent in root.iter():
        before = None
        for place, element in enumerate(parent):
            if element.tag == "mi" and element.text in _FUNCTIONS and parent.tag == "mrow":
                is_call = place + 1 < len(parent) and parent[place + 1].text in ("(", "[")
                element.tag = "mo"
                element.attrib.update(
                    lspace="0.17em" if place else "0", rspace="0" if is_call else "0.17em"
                )
            elif element.tag == "mi" and re.fullmatch("[Γ-Ω]", element.text or ""):
                element.set("mathvariant", "normal")
            elif element.tag == "mo":
                is_sign = element.text in ("−", "+", "±") and before in _BEFORE_A_SIGN
                if is_sign or element.text in ("|", "‖", "/", "."):
                    element.attrib.update(lspace="0", rspace="0")
            before = element.text
