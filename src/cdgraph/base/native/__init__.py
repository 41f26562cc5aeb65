"""How a kernel becomes machine code, and how that is found and called."""
