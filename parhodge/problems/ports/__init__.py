"""What scattering problems and loaded modes share: a body whose ports are matched, and a small basis for it."""
