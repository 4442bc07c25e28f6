# shellcheck shell=sh
# Apptainer passes the host's variables into the image, and these would point its programs to the host's software.
# It would bring back one that is merely unset here, so each is exported empty. List only those for which empty
# means the same as unset; jobs/container.slurm removes the others.
# It resets PATH and LD_LIBRARY_PATH itself, and `apptainer exec --env NAME=VALUE` still sets any.
export PYTHONPATH='' PYTHONHOME='' PYTHONPLATLIBDIR='' PYTHONSTARTUP='' PYTHONUSERBASE='' PYTHONEXECUTABLE=''
export PYTHONNOUSERSITE=1 # the home folder is mounted
export LD_PRELOAD='' LD_AUDIT='' BASH_ENV='' MPLBACKEND='' MATPLOTLIBRC=''
export PETSC_DIR='' PETSC_ARCH='' SLEPC_DIR='' MPI4PY_LIBMPI='' MPI4PY_MPIABI=''
export HDF5_PLUGIN_PATH='' HDF5_VOL_CONNECTOR='' HDF5_DRIVER=''
export OPAL_PREFIX='' OPAL_DESTDIR='' OPAL_BINDIR='' OPAL_LIBDIR='' OPAL_PKGLIBDIR='' OPAL_SYSCONFDIR=''
export OPAL_DATADIR='' OPAL_DATAROOTDIR='' OPAL_PKGDATADIR='' PRTE_PREFIX='' PMIX_PREFIX='' PMIX_INSTALL_PREFIX=''
