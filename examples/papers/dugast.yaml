title: Bottom-up tying and density clustering
about: After Dugast, Beyerlein and Haeb-Umbach (1995).
train: ${CDGRAPH_DATA:-../../../shared/data}/corpus/train
test: ${CDGRAPH_DATA:-../../../shared/data}/corpus/dev
lexicon: ${CDGRAPH_DATA:-../../../shared/data}/lexicon.txt
grammar: ${CDGRAPH_DATA:-../../../shared/data}/lm/small.arpa.gz
vocabulary: 5000
recipe: base/recipe.yaml

comparisons:
  Thresholds and merging rules:
    about: Their table 1, by likelihood. The threshold is how often a triphone must occur.
    until: tree
    recipe.tree.roots: phone-state
    variants:
      furthest: {recipe.tree.tying.merge: furthest}
      likelihood: {recipe.tree.tying.merge: likelihood}
      untied: {recipe.tree.leaves: none}
    grid:
      recipe.tree.tying.min_occurrences: [1, 5, 10, 20, 35, 75]

  Thresholds and merging rules, by word errors:
    about: Each has 1,500 tied states, as has the tree that asks questions.
    variants:
      furthest, 10:
        recipe.tree: {roots: phone-state, tying: {merge: furthest, min_occurrences: 10}}
      furthest, 75:
        recipe.tree: {roots: phone-state, tying: {merge: furthest, min_occurrences: 75}}
      likelihood, 10:
        recipe.tree: {roots: phone-state, tying: {merge: likelihood, min_occurrences: 10}}
      questions:

  Density clustering:
    about: Their table 4, with their distance, within each phone and at the end of training.
    variants:
      10,000 densities:
      8,000 densities:
        recipe.mixtures.clustering: [{densities: 8000, criterion: means, after: 20}]
