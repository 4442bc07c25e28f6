"""What to say about an unknown key. No hint may send a value to a key where it would mean something else."""

import re
from collections.abc import Mapping, Sequence

from parhodge.base.formulas.messages import nearest, suggestion

# Words from other codes and from physics that mean just what one of our keys means, but are spelt too differently.
_SYNONYMS = {
    "permittivity": ("eps", "eps_r", "epsr", "er", "epsilon_r", "dielectric_constant", "relative_permittivity"),
    "permeability": ("mu_r", "mur", "relative_permeability"),
    "gamma": ("nu", "reluctivity"),
    "loss_tangent": ("tan_delta", "tand", "tan_d"),
    "surface_resistance": ("rs", "r_s", "resistance"),
    "velocity": ("speed",),
    "gradient": ("e_acc", "eacc"),
    "frequency": ("target_frequency",),
    "degree": ("order", "p"),
    "azimuthal": ("m", "azimuthal_order"),
    "kind": ("type",),
    "source": ("rhs",),
    "time_step": ("dt",),
    "tolerance": ("tol",),
    "accuracy": ("precision",),
    "natural": ("neumann",),
    "essential": ("dirichlet",),
    "magnetic": ("pmc",),
    "electric": ("pec",),
}
_MEANT = {word: key for key, words in _SYNONYMS.items() for word in words}

_WALL_METAL = 'the walls\' conductivity is cavity.conductivity, as in "58 MS/m"; a lossy filling has a loss_tangent'
_BAND = 'all modes between two frequencies are found with band = ["2 GHz", "3 GHz"]'
_WAVE = 'to find modes near one, give problem.frequency, as in "2.5 GHz", or the square of a wavenumber as target'

# Words for which the nearest key, or the key of that name in another table, is another quantity.
# The first pattern that matches table.key counts.
_ADVICE = (
    (r"cavity\.\w*beta\w*", "the particle's v/c is cavity.velocity, and beta in [problem] is the permittivity"),
    (r"cavity\.gamma", "for a Lorentz factor give cavity.velocity, which is v/c = sqrt(1 - 1/gamma**2)"),
    (r"cavity\.\w*rms\w*", "fields and voltages are peak amplitudes, which are sqrt(2) times the rms values"),
    (r"cavity\.(beam|input|forward)_power", "cavity.power is only what the walls and the dielectrics take"),
    (r"cavity\.group_velocity", "cavity.velocity is that of the particle, and not of a wave"),
    (r".*\.loss_angle", "give its tangent as loss_tangent"),
    (r".*\.(eps|epsilon|permittivity)_?(im|imag|imaginary)", "give its ratio to the real part as loss_tangent"),
    (r".*\.(eps|epsilon|mu)_?0", "permittivity and permeability are relative to vacuum, so they need no constant"),
    (r".*\.(inv_?(eps|epsilon|mu)|(eps|epsilon|mu)_?inv)", "give the permittivity or the permeability itself"),
    (r"problem\.(f_?(min|max)|(min|max)_frequency|frequency_(min|max|range)|bandwidth)", _BAND),
    (r"geometry\.(inner|outer)_radius", "a sector has radii, and a cavity's cell iris_radius and equator_radius"),
    (r"geometry\.(centre|center)", "origin moves a shape, which for a box is a corner, and an arc's step has a centre"),
    (r"cavity\.(length|l)", "the length over which the gradient is taken is cavity.active_length"),
    (r"cavity\.(\w+_)?energy", "fields are shown at 1 J, or at cavity.gradient, voltage or power"),
    (r"geometry\.beta", "the particle's v/c is cavity.velocity, and the permittivity belongs in [problem]"),
    (r"geometry\.(\w+_)?length", "a cylinder has a height, a box a size, and a cavity's cell is twice half_length"),
    (
        r"geometry\.half_(height|width|size|angle)",
        "height, size and angle are those of the whole shape, and not the half",
    ),
    (r".*\.\w*diameters?", "sizes are given as radii, so halve a diameter"),
    (r".*\.\w*resistivity", "give its inverse as cavity.conductivity, in S/m"),
    (r"(problem|materials)\.(conductivity|sigma)|.*\.sigma", _WALL_METAL),
    (r"(problem|materials)\.(n|index|refractive_index)", "give the square of a refractive index as permittivity"),
    (r".*\.\w*susceptibility", "give 1 more than a susceptibility, as permittivity or permeability"),
    (r"problem\.k", f"the degree of the form is form. If k is a wavenumber: {_WAVE}"),
    (r"problem\.(omega|angular_frequency|wavelength|wavenumber|lambda)", _WAVE),
    (r"problem\.order", "the splines have mesh.degree, and the order round the axis is azimuthal"),
    (r"problem\.tol(erance)?", "the error of the answer is bounded by accuracy; solver.tolerance bounds a residual"),
    (r"symmetry\.(natural|neumann|essential|dirichlet)", "a natural plane is magnetic, and an essential one electric"),
    (r".*\.symmetry", "mirror planes have a table of their own, [symmetry], with the keys electric and magnetic"),
    (
        r".*\.\w+_(deg|degrees|[cmun]?m|in|inch|[kmgt]hz|[km]v|kw|nohm|mv_m)",
        'a unit goes with the value, as in angle = "90 deg", radius = "2 in" or frequency = "1.3 GHz"',
    ),
)


def hint(table: str, key: str, valid: Sequence[str], tables: Mapping[str, Sequence[str]]) -> str:
    """For a key that is not among the `valid` ones of a table: a clause with its closing mark, or the empty text.

    `tables` has the keys of all the tables to which the hint may point.
    """
    word = key.lower()
    if word not in valid:
        for pattern, advice in _ADVICE:
            if re.fullmatch(pattern, f"{table}.{word}"):
                return f"{advice}; "
    if place := home(key, tables):
        return f"it belongs in {place}; "
    word = _MEANT.get(word, word)
    if word not in valid and (place := home(word, tables)):
        return f"did you mean {word!r} in {place}? "
    if close := suggestion(word, valid):
        return close
    elsewhere = nearest(word, [name for names in tables.values() for name in names])
    if elsewhere:
        return f"did you mean {elsewhere!r} in {home(elsewhere, tables)}? "
    return ""


def home(key: str, tables: Mapping[str, Sequence[str]]) -> str | None:
    """The first table that has a key, in brackets."""
    return next((f"[{name}]" for name, keys in tables.items() if key in keys), None)
