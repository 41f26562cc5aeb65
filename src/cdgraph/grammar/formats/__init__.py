"""Grammar files: one module and one row of the table for each format."""
