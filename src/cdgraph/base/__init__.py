"""What every package needs: errors, files, text, configuration, the cache, workers and kernels."""
