"""C∘L: the tree, applied inside the lexicon."""
