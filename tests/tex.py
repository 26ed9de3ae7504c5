"""Compile LaTeX with pdflatex, and measure what it sets."""

import re

import pytest

from derivations.report.pdf import compiled, find_pdflatex

needs_tex = pytest.mark.skipif(not find_pdflatex(), reason="pdflatex is not installed")


def article(body):
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}"
    return f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n"


def _measured(tex):
    return rf"\par\setbox0=\hbox{{$\displaystyle {tex}$}}\typeout{{WIDTH=\the\wd0}}\box0\par"


def _widths(log):
    return [float(x) for x in re.findall(r"^WIDTH=([\d.]+)pt", log, re.MULTILINE)]


def real_widths(formulas):
    source = article("\n".join(map(_measured, formulas)))
    return _widths(compiled("a.tex", {"a.tex": source.encode()}).log)


def assert_within_margins(source, text_width, files=None):
    """TeX does not warn of every wide display, so each is also set in a box and measured."""
    files = files or {}
    result = compiled("a.tex", {**files, "a.tex": source.encode()})
    warnings = re.findall(r"(?:Overfull|Missing character|LaTeX Font Warning).*", result.log)
    assert not warnings, warnings
    displays = re.findall(r"\\begin\{align\*\}(.*?)\\end\{align\*\}", source, re.DOTALL)
    widths = real_widths([rf"\begin{{aligned}}{{}}{x}\end{{aligned}}" for x in displays])
    assert len(widths) == len(displays) > 0
    wide = [x for x, width in zip(displays, widths, strict=True) if width > text_width]
    assert not wide, wide
    return result
