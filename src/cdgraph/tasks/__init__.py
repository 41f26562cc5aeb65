"""From files to files: building, checking and verifying graphs."""
