"""The error from detail of a source that is finer than the mesh, of which the solution shows no trace."""

from math import prod

import numpy as np

from parhodge.adaptivity.axis_classes import Classes
from parhodge.adaptivity.projections import projection, shared_batches
from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import dot
from parhodge.base.parallel.agreement import agree
from parhodge.case import Problem
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import Quadrature
from parhodge.solvers.planning.spectrum import mean_value

EXTRA_POINTS = 3
"""Gauss points on a span beyond the degree, so that the samples show what the splines leave out."""


def source_oscillation(
    problem: Problem, complex_: DeRhamComplex, classes: Classes, starts: Array, norm: float
) -> Array:
    """Collective. Per span, a share of the squared relative error. `norm` is the solution's square in H(d).

    What the splines leave of the source has a short wavelength, and the stiffness damps it by that. Only the mass damps
    a gradient in it, so for 1-forms and above a smooth source must be resolved itself.
    """
    n = complex_.n
    sums = np.zeros((3, starts[-1]))
    if problem.source is None or not norm > 0:
        return sums[0]
    with shared_batches(complex_.partition) as batches:
        with agree(complex_.comm):
            samples = [_Samples(problem, complex_, batch, a) for batch in batches for a in range(n)]
        for lines in samples:
            spans = classes.spans(starts, lines.batch.patches, lines.a, lines.batch.spans[lines.a])
            np.add.at(sums.T, spans, np.moveaxis(lines.squares(), 0, -1))
    damped, left, whole = complex_.comm.bcast(complex_.comm.reduce(sums))
    smooth = not any(formula.may_jump for formula in problem.source.formulas or ())
    undamped = problem.form == n or (problem.form > 0 and smooth and not problem.beta.is_zero)
    shares = np.zeros_like(damped)
    if problem.form < n:
        shares += damped / norm
    if undamped and whole.any():
        shares += left * n / whole.sum()
    return shares


class _Samples:
    """The source on lines along one axis of a batch, in arrays of the shape (patch, line, point)."""

    def __init__(self, problem: Problem, complex_: DeRhamComplex, batch: Batch, a: int) -> None:
        assert problem.source is not None
        self.batch = batch
        self.a = a
        axis = batch.axes[a]
        n = complex_.n
        rules = []
        for b, (other, spans) in enumerate(zip(batch.axes, batch.spans)):
            if b == a:
                points = other.degree + EXTRA_POINTS
            else:
                points = max(round(other.size / other.spans), 1)  # about one for each function
            rules.append(other.quadrature(points, spans))
        self._rule: Quadrature = rules[a]
        metric = complex_.metric(batch.patches, [rule.points for rule in rules], check=False)
        shape = (len(batch.patches), *(len(rule.points) for rule in rules))

        def lines(entry: Entry) -> Array:
            return np.moveaxis(np.broadcast_to(entry, shape), a + 1, -1).reshape(shape[0], -1, shape[a + 1])

        self._measure = lines(metric.volume * prod(along(rule.weights, b, n) for b, rule in enumerate(rules)))
        self._values = [lines(entry) for entry in problem.source(metric.x)]
        # The shortest wave that the splines follow has two of their functions.
        spacing = np.diff(axis.breaks)[axis.span_of(rules[a].points)] * axis.spans / (axis.size - 1) / np.pi
        column = [row[a] for row in metric.jacobian]
        lengths = lines(np.sqrt(dot(column, column))) * spacing
        gamma, beta = (lines(mean_value(metric.value(part))) for part in (problem.gamma, problem.beta))
        self._response = lengths * np.hypot(1, lengths) / (gamma + beta * lengths**2)

    def squares(self) -> Array:
        """Collective along the lines. Per span, the squares of the response to the rest, the rest, and the source."""
        batch = self.batch
        axis = self.batch.axes[self.a]
        left = 0.0
        regularity = np.where(
            axis.regularity, axis.regularity, -1
        )  # a source may jump where the mesh is only continuous
        basis, project = projection(axis, axis.degree, regularity, self._rule)
        for values in self._values:
            fitted = project(values)
            if self.a in batch.sharers:
                fitted = batch.sharers[self.a].comm.allreduce(fitted)
            left = left + (values - basis(fitted)) ** 2
        parts = [left * self._response**2, left, sum(values**2 for values in self._values)]
        sums = np.array([np.sum(part * self._measure, axis=1) for part in parts])
        return sums.reshape(*sums.shape[:2], len(batch.spans[self.a]), -1).sum(axis=-1)
