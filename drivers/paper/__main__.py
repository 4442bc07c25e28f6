from parhodge.base.environment import limit_blas_threads, skip_network_probes

# Before NumPy starts. The workers inherit both.
limit_blas_threads()
skip_network_probes()

from drivers.paper.command import main  # noqa: E402

raise SystemExit(main())
