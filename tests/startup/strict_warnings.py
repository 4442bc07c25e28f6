"""A deprecation is an error where our own code causes it. What the libraries do among themselves is their affair.

PYTHONWARNINGS cannot say this, because it names modules one by one.
"""

import warnings

OUR_MODULES = r"(parhodge|drivers)(\.|$)"


def forbid_deprecations():
    for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
        warnings.filterwarnings("error", category=category, module=OUR_MODULES)
    # NumPy and h5py derive some of theirs from UserWarning.
    warnings.filterwarnings("error", message="(?s).*deprecat", category=UserWarning, module=OUR_MODULES)
