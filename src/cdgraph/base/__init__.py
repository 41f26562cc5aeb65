"""What every room needs: errors, files, text, progress and the kernel compiler."""
