"""problem.accuracy: a case is solved on ever better meshes until its estimated error is small enough."""
