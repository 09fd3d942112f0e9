"""What every stage uses: errors, settings, and the handling of files and values."""
