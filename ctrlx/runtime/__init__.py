"""What an operation uses of the program around it: time, a terminal, BLAS and warnings."""
