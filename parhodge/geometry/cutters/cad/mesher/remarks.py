"""What the user should know about a CAD file: its size and bodies, and all that may not be as it was meant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import gmsh
import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.units import METRES
from parhodge.base.wording import counted, some
from parhodge.geometry.cutters.cad.mesher.entities import VOLUME, box_round, connected, rim, tags
from parhodge.geometry.cutters.cad.mesher.importing import BODIES_LISTED, Body, Contents
from parhodge.geometry.cutters.solid_model import CadFile, Solid

_SMALLEST_PART = 2e-3
_LARGEST_PART = 20.0
"""In metres. Beyond these a part is more likely in another unit than its file states."""
_SMALL_UNITS = ("um", "nm")
"""Whoever works in these means a small part."""
_METAL_WORDS = r"(?<![a-z])(walls?|metal|pec|copper|steel|brass|alumini?um|niobium|housing|flange|screw)(?![a-z])"
_NEARLY_TOUCHING = 1e-3
"""As a share of the model's size."""
_LEAST_OVERLAP = 1e-3
"""As a share of a body's volume."""

occ = gmsh.model.occ


def _extent(shape: CadFile, contents: Contents, chosen: Sequence[Body]) -> Array:
    """The sides of the box round some bodies, in the case's unit."""
    return np.ptp(np.vstack([body.tight_box for body in chosen]), axis=0) * contents.to_case(shape)


def _metres(shape: CadFile, contents: Contents) -> float | None:
    return shape.metres_per_unit or METRES.get(contents.unit or "")


def what_was_read(shape: CadFile, contents: Contents, chosen: Sequence[Body]) -> str:
    """A line for the log, with a file's unit, and the size and the names of the bodies that are taken."""
    facts = [contents.format]
    if contents.unit:
        facts[0] += f" in {contents.unit}"
    if shape.scale != 1:
        facts.append(f"scaled by {shape.scale:g}")
    if contents.sewn:
        facts.append("sewn from faces")
    symbols = [symbol for symbol, metres in METRES.items() if metres == _metres(shape, contents)]
    size = " ".join([" x ".join(f"{side:.4g}" for side in _extent(shape, contents, chosen)), *symbols])
    bodies = f"{'body' if len(chosen) == 1 else 'bodies'} {some([body.label for body in chosen], BODIES_LISTED)}"
    if len(chosen) < len(contents.bodies):
        bodies += f" of {len(contents.bodies)}"
    return f"{shape.path.name} ({', '.join(facts)}): {size}, {bodies}"


def about_file(solid: Solid, shape: CadFile, contents: Contents, chosen: Sequence[Body]) -> Iterator[Diagnostic]:
    """Warnings of a size that is not plausible, of faces that are left out, and of metal that is taken as domain."""
    key = solid.key
    metres = _metres(shape, contents)
    is_meant_small = metres in [METRES[symbol] for symbol in _SMALL_UNITS]
    if metres is not None and shape.scale == 1 and not is_meant_small:
        size = _extent(shape, contents, chosen).max() * metres
        guess = None
        if size < _SMALLEST_PART:
            guess = f"{1e3 * size:.4g} mm across. If it was drawn in metres, set {key}.scale = 1000"
        elif size > _LARGEST_PART:
            guess = f"{size:.4g} m across. If it was drawn in millimetres, set {key}.scale = 0.001"
        if guess:
            yield Diagnostic(Code.AMBIGUOUS, f"{key}.file", f"the part in {shape.path.name} is {guess}")
    metal = [body.label for body in chosen if re.search(_METAL_WORDS, " ".join(body.names))]
    if metal and len(metal) < len(chosen) and shape.bodies is None and not shape.inside and not solid.metal:
        cause = (
            f"is not given, so all bodies are the field's domain, also {some(metal)}, which may be metal; "
            "list those that are the domain"
        )
        yield Diagnostic(Code.AMBIGUOUS, f"{key}.bodies", cause, key_is_subject=True)
    if contents.loose_faces:
        cause = f"{counted(contents.loose_faces, 'face')} of {shape.path.name} bound no solid, and are left out"
        yield Diagnostic(Code.NO_EFFECT, f"{key}.file", cause)


def about_bodies_left_out(
    key: str, contents: Contents, chosen: Sequence[Body], volume_of: Mapping[str, int]
) -> Iterator[Diagnostic]:
    """Warnings of bodies that are not taken, but lie within one that is. Such a body is mostly meant as metal."""
    taken = {body.names[0] for body in chosen}
    for body in [body for body in contents.bodies if body.names[0] not in taken]:
        for outer in chosen:
            overlap = np.minimum(outer.box[1], body.box[1]) - np.maximum(outer.box[0], body.box[0])
            if outer.volume <= body.volume or np.any(overlap < np.ptp(body.box, axis=0) / 2):
                continue
            one, other = ([(VOLUME, volume_of[own.names[0]])] for own in (body, outer))
            whole = occ.getMass(*one[0])
            common = occ.intersect(occ.copy(one), occ.copy(other))[0]
            if sum(occ.getMass(*part) for part in common if part[0] == VOLUME) > _LEAST_OVERLAP * whole:
                cause = (
                    f"body {body.label} lies within body {outer.label}, which fills its space since it is left out; "
                    "to make it metal, list the file a second time in geometry.solids, with that body and metal = true"
                )
                yield Diagnostic(Code.AMBIGUOUS, f"{key}.bodies", cause)


def about_overlaps(key: str, chosen: Sequence[Body], parts: Sequence[Sequence[int]]) -> Iterator[Diagnostic]:
    """Warnings of bodies that overlap, where neither holds the other. `parts` are the volumes of each."""
    for (one, own), (other, others) in combinations(zip(chosen, map(set, parts)), 2):
        if own & others and not (own < others or others < own):
            smaller = other if other.volume <= one.volume else one
            cause = f"bodies {one.label} and {other.label} overlap; what they share belongs to body {smaller.label}"
            yield Diagnostic(Code.AMBIGUOUS, f"{key}.file", cause)


def about_other_hollows(key: str, spaces: Sequence[int], factor: float) -> Iterator[Diagnostic]:
    """A warning if metal encloses more spaces than the first, which is taken."""
    if len(spaces) > 1:
        place = np.array(occ.getCenterOfMass(VOLUME, spaces[1])) / factor
        share = occ.getMass(VOLUME, spaces[1]) / occ.getMass(VOLUME, spaces[0])
        cause = (
            f"the metal encloses {len(spaces)} separate spaces, and only the largest is taken; "
            f"the next is about {format_point(place)}, and has {100 * share:.2g} % of its volume"
        )
        yield Diagnostic(Code.AMBIGUOUS, f"{key}.inside", cause, points=(as_point(place),))


def about_hidden_solids(solids: Sequence[Solid], showing: set[str]) -> Iterator[Diagnostic]:
    """Warnings of solids on which no face of the domain lies. `showing` has the keys of the others.

    The first solid of the domain is left out, since metal may have carved the whole domain out of it.
    """
    first = next(solid for solid in solids if not solid.metal)
    for solid in solids:
        if solid.key in showing or solid is first:
            continue
        advice = "list it after the solids that it stands in"
        if not solid.metal:
            advice = "if it lies within the domain, give it metal = true, or a name for its material"
        yield Diagnostic(Code.NO_EFFECT, solid.key, f"has no effect, as no face of the domain lies on it; {advice}")


def about_separate_parts(key: str, factor: float) -> Iterator[Diagnostic]:
    """A warning of two parts of the domain that share no face, though their boxes touch."""
    groups = connected({volume: rim(VOLUME, volume) for volume in tags(VOLUME)})
    margin = _NEARLY_TOUCHING * np.ptp(box_round(VOLUME, tags(VOLUME)), axis=0).max()
    for one, other in combinations([box_round(VOLUME, group) for group in groups], 2):
        low = np.maximum(one[0], other[0])
        high = np.minimum(one[1], other[1])
        if np.all(low <= high + margin):
            place = (low + high) / 2 / factor
            cause = (
                f"the domain has {len(groups)} separate parts, with metal between, as about {format_point(place)}; "
                "bodies are joined only where their faces touch"
            )
            yield Diagnostic(Code.AMBIGUOUS, key, cause, points=(as_point(place),))
            return
