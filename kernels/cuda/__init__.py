"""The CUDA executor of the bulk stage. Only `device` can be imported without the CUDA packages."""
