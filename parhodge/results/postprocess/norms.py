"""Errors of a discrete form against a given one."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Field, exterior_derivative
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.watch import Progress
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.sampling import chunks, gauss
from parhodge.results.model import ExactErrors

EXTRA_POINTS = 2
"""The error is superconvergent at the points of the mass matrices, so they would flatter it."""


def errors(complex_: DeRhamComplex, k: int, local: Array, exact: Field, t: float = 0.0) -> ExactErrors:
    """Collective. The absolute errors of a k-form, given by this rank's coefficients, in L2 and in H(d)."""
    parts = [(k, local, exact)]
    if k < complex_.n:
        derivative = Forms(complex_, k, local[None]).derivative().local[0]
        parts.append((k + 1, derivative, exterior_derivative(exact, complex_.n, k)))
    squares = np.zeros(2)
    progress = Progress(complex_.comm)
    with agree(complex_.comm):
        for chunk in chunks(complex_, gauss(1, EXTRA_POINTS)):
            progress.report(f"errors: {100 * chunk.done:.0f} %")
            measure = chunk.weights * np.abs(chunk.metric.volume)
            for degree, coefficients, field in parts:
                pairs = zip(chunk.evaluate(degree, coefficients), field(chunk.metric.x, t))
                squares[degree - k] += np.sum(measure * sum((got - wanted) ** 2 for got, wanted in pairs))
    squares = complex_.comm.allreduce(squares)
    return ExactErrors(l2=float(np.sqrt(squares[0])), hd=float(np.sqrt(squares.sum())))
