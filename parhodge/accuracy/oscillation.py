"""The error from detail of a source that is finer than the spans, of which the solution shows no trace."""

from math import prod

import numpy as np

from parhodge.accuracy.lines import Classes
from parhodge.arrays import Array, along
from parhodge.case import Case
from parhodge.exterior import dot
from parhodge.forms.complex import Complex
from parhodge.parallel.agreement import agree
from parhodge.planning.spectrum import mean_value


def source_oscillation(case: Case, complex_: Complex, classes: Classes, starts: Array, norm: float) -> Array:
    """Collective. Per span, a share of the squared relative error. `norm` is the solution's square in H(d).

    What polynomials of the mesh's degree leave of the source has a short wavelength, and the stiffness damps it by
    that. Only the mass damps a gradient in it, so for 1-forms and above a smooth source must be resolved itself.
    """
    problem, n, sums = case.problem, complex_.n, np.zeros((3, starts[-1]))
    if problem.source is None or not norm > 0:
        return sums[0]
    with agree(complex_.comm):
        for batch, a in ((batch, a) for batch in complex_.partition.batches for a in range(n)):
            axis, count = batch.axes[a], 2 * batch.axes[a].degree + 3
            rules = [
                other.quadrature(count if b == a else max(round(other.size / other.spans), 2), spans)
                for b, (other, spans) in enumerate(zip(batch.axes, batch.spans))
            ]
            metric = complex_.metric(batch.patches, [rule.points for rule in rules], check=False)
            shape = (len(batch.patches), *(len(rule.points) for rule in rules))

            def by_span(entry: Array, a: int = a, count: int = count, shape: tuple[int, ...] = shape) -> Array:
                lines = np.moveaxis(np.broadcast_to(entry, shape), a + 1, -1)
                return lines.reshape(shape[0], -1, shape[a + 1] // count, count)

            measure = by_span(metric.volume * prod(along(rule.weights, b, n) for b, rule in enumerate(rules)))
            values, beyond = [by_span(entry) for entry in problem.source(metric.x)], _beyond(axis.degree, count)
            left = measure * sum((value @ beyond.T) ** 2 for value in values)
            column = [row[a] for row in metric.jacobian]
            widths = np.diff(axis.breaks)[batch.spans[a], None] / (np.pi * axis.degree)
            lengths = by_span(np.sqrt(dot(column, column))) * widths
            gamma, beta = (by_span(mean_value(metric.value(part))) for part in (problem.gamma, problem.beta))
            response = lengths * (1 + lengths) / (gamma * (problem.form < n) + beta * lengths**2)
            parts = [left * response**2 * (problem.form < n), left, measure * sum(value**2 for value in values)]
            spans = classes.spans(starts, batch.patches, a, batch.spans[a])
            np.add.at(sums, (..., spans), np.sum(parts, axis=(2, 4)))
    damped, left, whole = complex_.comm.bcast(complex_.comm.reduce(sums))
    smooth = not any(formula.may_jump for formula in problem.source.formulas or ())
    undamped = problem.form == n or (problem.form > 0 and smooth and not problem.beta.is_zero)
    return damped / norm + (left * n / whole.sum() if undamped and whole.any() else 0.0)


def _beyond(degree: int, count: int) -> Array:
    """From values at Gauss points to what is left of them after the projection on polynomials."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    basis = np.polynomial.legendre.legvander(nodes, degree)
    return np.eye(count) - basis * (np.arange(degree + 1) + 0.5) @ (basis.T * weights)
