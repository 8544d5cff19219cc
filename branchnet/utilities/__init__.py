"""Small tools that every layer uses: arrays, text, limits, progress and compiled kernels."""
