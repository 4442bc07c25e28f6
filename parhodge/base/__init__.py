"""What all layers share: errors, units, arrays, text files, formulas, the process and its MPI ranks."""
