import harness  # noqa: F401  it keeps the environment as it is before MPI starts

from parhodge.environment import limit_blas_threads, skip_network_probes

limit_blas_threads()
skip_network_probes()
