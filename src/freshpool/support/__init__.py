"""What knows nothing of ages: checks, errors, files, progress, threads, compiling, quadrature."""
