"""Find all the zeros that an equation needs, or say why their number is wrong.

Where a theorem gives their number, that many distinct zeros are all of them, however they were
found. A user's equation is searched and counted by `subdivision`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.errors import Undecided
from numeric_bridge.zeros import edge, first_passage, single, subdivision
from numeric_bridge.zeros.clusters import Cluster, Origin
from numeric_bridge.zeros.simple import BallZero, FloatZeros, Group, polish
from symbolic.calculus.exact import is_explicit
from symbolic.core.structures import Z
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError, ZeroCountError

_BITS_WORTH_NEWTON, _LARGEST_IN_BALLS = 500, 12
_LEAST_GAP, _LEAST_DEPTH = 1e-7, 1e-6
"""Relative to a zero's size. Float64 splits a double zero by about 1e-8."""
_LEAST_SHARE = 1e-9
"""Of the largest zero. One that is smaller than this is lost in that one's rounding."""
_CLUSTER_WIDTHS = (1e-6, 1e-4, 1e-2)
"""Float64 splits a zero of order k by 10^(−16/k), so wider clusters are tried in turn."""
_TIGHT, _LOOSE = 40, 20
"""The zeros of a cluster are taken to lie within 2 to minus this power of the room around it."""


def locate(calculus: Balls, equation: MatrixEquation, *, real: bool) -> list[Group]:
    pencil = Pencil(calculus, equation.kernel, equation.variable)
    if equation.proved:
        if equation.zero_count == 0:
            return []
        if equation.zero_count + equation.is_singular == equation.size:
            with np.errstate(all="ignore"):
                if real and equation.zero_count == 1 and (zero := single.scan(pencil)):
                    return [zero]
                if groups := _in_floats(pencil, equation, real=real):
                    return _for_precision(pencil, groups)
    return _by_subdivision(pencil, equation, real=real)


def _for_precision(pencil: Pencil, groups: list[Group]) -> list[Group]:
    """Where a transform is an integral, many cheap steps cost more than a few of Newton's."""
    costly = not all(map(is_explicit, pencil.matrix.functions))
    if not costly or pencil.calculus.bits < _BITS_WORTH_NEWTON or pencil.size > _LARGEST_IN_BALLS:
        return groups
    return [
        zero
        for group in groups
        for zero in (group.in_balls(pencil) if isinstance(group, FloatZeros) else [group])
    ]


def _starts(pencil: Pencil, equation: MatrixEquation) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    if (earlier := pencil.calculus.problem.starts.get(equation)) is not None:
        yield earlier
    null = np.ones(equation.size) if equation.is_singular else None
    try:
        yield from first_passage.starts(pencil, null)
    except np.linalg.LinAlgError:
        return


def _in_floats(pencil: Pencil, equation: MatrixEquation, *, real: bool) -> list[Group] | None:
    """A theorem gives the number of zeros, so that many distinct ones inside are all of them."""
    zeros = None
    for zeros, vectors in _starts(pencil, equation):
        try:
            groups, points, settled = _polished(pencil, zeros, vectors, real=real)
        except np.linalg.LinAlgError:
            continue
        if len(points) == equation.zero_count and (settled & _well_apart(pencil, points)).all():
            nulls = [each for g in groups for each in [g.vectors, g.vectors.conj()][: 1 + g.paired]]
            pencil.calculus.problem.starts[equation] = points, np.hstack(nulls)
            return list(groups)
    return None if zeros is None else _with_clusters(pencil, zeros, vectors, real=real)


def _polished(
    pencil: Pencil, zeros: np.ndarray, vectors: np.ndarray, *, real: bool
) -> tuple[list[FloatZeros], np.ndarray, np.ndarray]:
    if real:
        on_axis, above = zeros.imag == 0, zeros.imag > 0
        pivots = vectors[abs(vectors).argmax(axis=0), np.arange(len(zeros))]
        batches = [
            (zeros[on_axis].real, (vectors / pivots)[:, on_axis].real, False),
            (zeros[above], vectors[:, above], True),
        ]
    else:
        batches = [(zeros.astype(complex), vectors.astype(complex), False)]
    groups, points, settled = [], [np.zeros(0)], [np.zeros(0, dtype=bool)]
    for some, theirs, paired in batches:
        if len(some):
            group, flags = polish(pencil, some, theirs, paired=paired)
            groups.append(group)
            points += [group.points, group.points.conj()][: 1 + paired]
            settled += [flags] * (1 + paired)
    return groups, np.concatenate(points), np.concatenate(settled)


def _well_apart(pencil: Pencil, points: np.ndarray) -> np.ndarray:
    """From each other and from the edge of the region, by more than float64 can mistake."""
    scales = np.ones(len(points)) if pencil.variable == Z else abs(points)
    floor = _LEAST_SHARE * (1 if pencil.variable == Z else abs(points).max(initial=0))
    gaps = abs(points[:, None] - points)
    np.fill_diagonal(gaps, np.inf)
    inside = depth(pencil.variable, points) > np.maximum(_LEAST_DEPTH * scales, floor)
    result: np.ndarray = inside & (gaps.min(axis=1, initial=np.inf) > _LEAST_GAP * scales)
    return result


def _with_clusters(
    pencil: Pencil, zeros: np.ndarray, vectors: np.ndarray, *, real: bool
) -> list[Group] | None:
    """Gather zeros that nearly coincide, and count each cluster by the argument principle."""
    depths = depth(pencil.variable, zeros)
    if not (depths > _LEAST_DEPTH * abs(zeros).max()).all():
        return None
    for tolerance in _CLUSTER_WIDTHS:
        near = abs(zeros[:, None] - zeros) < tolerance * np.minimum(depths[:, None], depths)
        for _ in range(len(zeros).bit_length()):
            near = near.astype(float) @ near > 0
        alone = near.sum(axis=1) == 1
        try:
            simple, points, settled = _polished(pencil, zeros[alone], vectors[:, alone], real=real)
        except np.linalg.LinAlgError:
            continue
        members = [zeros[row] for row in np.unique(near[~alone], axis=0)]
        everything = np.concatenate([points, [each.mean() for each in members]])
        if (
            len(points) != alone.sum()
            or not settled.all()
            or not _well_apart(pencil, everything).all()
        ):
            continue
        found = [subdivision.Found(acb(complex(z)), 1, balls.ZERO) for z in points]
        for each in members:
            centre = complex(each.mean())
            found.append(subdivision.Found(acb(centre), len(each), acb(abs(each - centre).max())))
        # A tighter circle needs fewer nodes, if the zeros are known well enough to lie in it.
        for tightness in (_TIGHT, _LOOSE):
            clusters = _groups(pencil, found, real=real, first=len(points), tightness=tightness)
            if clusters and all(
                isinstance(c, Cluster) and c.holds_its_count(pencil) for c in clusters
            ):
                return [*simple, *clusters]
    return None


def _groups(
    pencil: Pencil,
    found: list[subdivision.Found],
    *,
    real: bool,
    first: int = 0,
    tightness: int = _LOOSE,
) -> list[Group] | None:
    """What refines found[first:]. A circle lies midway, in ratio, between its zeros and others."""
    groups: list[Group] = []
    for i, each in list(enumerate(found))[first:]:
        point = each.point
        others = [abs(point - x.point).mid() for j, x in enumerate(found) if j != i]
        room = min([depth(pencil.variable, point).mid(), *others])
        paired = real and bool(abs(point.imag) > room / 4)
        if paired and point.imag < 0:
            continue
        if real and not paired:
            point = acb(point.real)
        if abs(point) < room / 16 and Origin(each.count).is_exact(pencil):
            groups.append(Origin(each.count))
            continue
        if each.count == 1:
            groups.append(BallZero(point, acb((room / 2).mid()), paired))
            continue
        spread = (each.spread.real + room * balls.two_to(-tightness)).mid()
        if not 16 * spread < room:
            return None
        groups.append(Cluster(point, acb((spread * room).sqrt().mid()), each.count, paired))
    return groups


def _by_subdivision(pencil: Pencil, equation: MatrixEquation, *, real: bool) -> list[Group]:
    """The box spans `length` in log|s|, and leaves out a sliver of 2^−`sliver` at the edge."""
    on_edge = edge.find(pencil, equation, real=real) if equation.variable == Z else []
    calculus, outer = pencil.calculus, sum(1 + zero.paired for zero in on_edge)
    wanted = equation.zero_count - outer
    search, longest = subdivision.Search(pencil), 3 * calculus.problem.input_bits + 40
    high = None
    if equation.variable != Z:
        radius = pencil.dominance_radius(2.0**-60)
        high = math.log(2 * radius) if radius else 0.7 * calculus.problem.input_bits + 8
    # The number of zeros of a user's equation is not known, so its search starts wide.
    length, sliver = (8, 6) if equation.proved else (longest // 2, 16)
    while True:
        box = subdivision.strip((high or 0) - length * (1 + bool(high)), high or length, sliver)
        count = search.count(box)
        if count >= wanted or length > longest:
            break
        length, sliver = 2 * length, min(2 * sliver, 24) if high else 2 * sliver
    if count != wanted:
        raise _mismatch(equation, count + outer)
    found = search.isolate(box)
    with calculus.deeper(extra=3 * length):
        groups = _groups(pencil, found, real=real)
    if groups is None:
        raise Undecided("a cluster of zeros of det M")
    return [*groups, *on_edge]


def _mismatch(equation: MatrixEquation, count: int) -> Exception:
    if equation.proved:
        return Undecided("the zeros of det M")
    region = "unit disk" if equation.variable == Z else "right half-plane"
    unknowns, others = len(equation.unknowns), len(equation.unknowns) - equation.zero_count
    if count < 0:
        return ModelError(f"M has a pole in the {region}; multiply the equation by its denominator")
    return ZeroCountError(
        f"the zeros and the unknowns do not match in number. Zeros of det M inside the {region}: "
        f"{count}; conditions at the regular point: {others}; unknowns: {unknowns}. Check that the "
        "load is below 1, that R has a row for each unknown, and that M has no pole in the region"
    )
