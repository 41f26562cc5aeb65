# The smallest experiment: two sizes of tree on the demo's five recordings. It runs in seconds and
# shows the form of the file. It tests on its own training speech, so its figures mean nothing.
version: 1
title: Two sizes of tree
train: ../src/cdgraph/data/recordings
test: ../src/cdgraph/data/recordings
lexicon: ../lexicons/assistant.yaml
until: tree
recipe:
  triphones: none
  tree: {roots: single}
variants:
  small: {recipe.tree.leaves: 10}
  large: {recipe.tree.leaves: 20}
