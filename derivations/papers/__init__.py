"""One package for each paper. Each has a `PAPER`, whose claims are compared with the engine."""

from importlib import import_module

from derivations.checking.claims import Paper

KEYS = ("abhishek2017", "magalhaes1988", "adan2002", "boxma1993", "dshalalow1992")


def load(key: str) -> Paper:
    if key not in KEYS:
        raise ValueError(f"there is no paper {key!r}; choose from {', '.join(KEYS)}")
    paper: Paper = import_module(f"derivations.papers.{key}").PAPER
    return paper
