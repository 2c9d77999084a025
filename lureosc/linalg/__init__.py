"""Dense linear algebra that SciPy lacks, or lacks at BLAS speed. Nothing here is a proof."""
