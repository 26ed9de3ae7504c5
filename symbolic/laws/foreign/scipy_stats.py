"""A frozen distribution of scipy.stats as a law."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.errors import ModelError
from symbolic.laws.base import Law
from symbolic.laws.foreign.standard import (
    FAMILIES,
    finite,
    from_family,
    negative,
    uncovered,
)


def name_of(value: Any) -> str:
    family = getattr(value, "dist", value)
    name = _short_name(family)
    return f"scipy.stats.{name}" if type(family).__module__.startswith("scipy") else name


def _short_name(family: Any) -> str:
    return type(family).__name__.removesuffix("_gen")


def law_of(value: Any, kind: type[Law]) -> Law:
    family = getattr(value, "dist", value)
    if hasattr(family, "xk"):
        loc = _parameters(value, [])["loc"] if family is not value else 0
        values = (inputs.number(x, "a value") + loc for x in family.xk)
        return finite(zip(values, family.pk, strict=True), kind)
    if _short_name(family) == "Uniform":
        low, high = (inputs.number(x, "an end") for x in (value.a, value.b))
        return from_family("uniform", [], low, high - low, kind)
    if not type(family).__module__.startswith("scipy") or _short_name(family) not in FAMILIES:
        start = value.support()[0] if family is not value else 0
        raise negative(start) if sp.S(start < 0) is sp.true else uncovered(FAMILIES)
    if family is value:
        raise ModelError("it is a family; call it with its parameters, as in gamma(2, scale=0.5)")
    shapes = [x.strip() for x in (family.shapes or "").split(",") if x]
    given = _parameters(value, shapes)
    scale = inputs.positive(given["scale"], "scale")
    return from_family(_short_name(family), [given[x] for x in shapes], given["loc"], scale, kind)


def _parameters(frozen: Any, shapes: list[str]) -> dict[str, sp.Expr]:
    given = {"loc": 0, "scale": 1}
    given |= dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    open_ends = shapes if frozen.dist.name == "truncnorm" else []
    return {
        key: sp.S(float(x))
        if key in open_ends and isinstance(x, float) and math.isinf(x)
        else inputs.number(x, key)
        for key, x in given.items()
    }
