"""The paper's scheme as compiled kernels."""
