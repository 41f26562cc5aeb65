"""The checker and the plain pynini recipes. They share no code with the compiler."""
