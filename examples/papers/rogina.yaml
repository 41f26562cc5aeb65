title: A cross-validated stop
about: After Rogina (1997). Each phone state has a codebook of 32 Gaussians.
train: ${CDGRAPH_DATA:-../../../shared/data}/corpus/train
test: ${CDGRAPH_DATA:-../../../shared/data}/corpus/dev
lexicon: ${CDGRAPH_DATA:-../../../shared/data}/lexicon.txt
grammar: ${CDGRAPH_DATA:-../../../shared/data}/lm/small.arpa.gz
vocabulary: 5000
recipe: base/recipe.yaml

comparisons:
  Sizes and stops:
    about: His table by likelihood, with the two comparisons that he left for later.
    until: tree
    recipe.tree: &entropy {roots: phone-state, criterion: entropy, min_count: 100}
    control: entropy 1500
    variants:
      entropy 750: {recipe.tree.leaves: 750}
      entropy 1500:
      entropy 2500: {recipe.tree.leaves: 2500}
      entropy 4000: {recipe.tree.leaves: 4000}
      entropy 6000: {recipe.tree.leaves: 6000}
      stop, 2 folds: &stop
        recipe.tree: {criterion: mixture-held-out, leaves: none}
      stop, 5 folds:
        recipe.tree: {criterion: mixture-held-out, leaves: none, folds: 5}
      stop, 5 folds of speakers:
        recipe.tree: {criterion: mixture-held-out, leaves: none, folds: 5, fold_by: speaker}
      held out 1500:
        recipe.tree.criterion: mixture-held-out
      Gaussian 1500:
        recipe.tree.criterion: gaussian

  Sizes and stops, by word errors:
    about: His table.
    recipe.tree: *entropy
    control: stop, 2 folds
    variants:
      entropy 750: {recipe.tree.leaves: 750}
      entropy 4000: {recipe.tree.leaves: 4000}
      stop, 2 folds: *stop
