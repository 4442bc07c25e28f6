"""What the negative values of INFOG(1) mean, by "Error and warning diagnostics" in the user guide of MUMPS 5."""

SHORT_OF_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
"""An array or a buffer that MUMPS sized from its own estimate was too small. A larger ICNTL(14) may help."""

_CAUSES = {
    SHORT_OF_WORKSPACE: "ran out of memory in the workspace that it had set aside",
    (-5, -7, -13): "ran out of memory",
    (-19,): "needs more memory than the option mat_mumps_icntl_23 allows",
    (-6,): "met a singular matrix, by its pattern of entries alone",
    (-10,): "met a singular matrix",
    (-40,): "met a matrix that is not positive definite",
    (-2, -16): "was given a number of rows or entries that is out of its range",
    (-18,): "would overflow its integers with so many right-hand sides at once; lower the option mat_mumps_icntl_27",
    (-38,): "was told by mat_mumps_icntl_28 to order in parallel, but this MUMPS lacks PT-SCOTCH or ParMETIS for that",
    (-50,): "could not order the unknowns; choose another ordering with the option mat_mumps_icntl_7",
    (-51,): "met a matrix too large for the 32-bit integers of its ordering library; use a coarser mesh",
    (-52,): "cannot run, because MUMPS was built with 64-bit integers and its ordering library was not",
    (-25,): "could not start BLACS, the communication library of ScaLAPACK",
    (-79, -90): "could not use the files in which it keeps its factors out of core",
    (-4, -22): "lacks a valid array that its options call for; check the options mat_mumps_*",
    (-32, -33, -35, -36, -37, -39, -43, -48, -54): "was given options that conflict; check the options mat_mumps_*",
}


def mumps_failure(code: int) -> str:
    """Completes the sentence "the sparse factorisation ...". It never guesses at a code that it does not know."""
    for codes, cause in _CAUSES.items():
        if code in codes:
            return f"{cause} (MUMPS error {code})"
    return f"failed with MUMPS error {code}; the user guide of MUMPS explains it under INFOG(1)"
