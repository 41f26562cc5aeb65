title: Pruning, pooling, position and lookahead
about: After Lazaridès, Normandin and Kuhn (1996).
train: ${CDGRAPH_DATA:-../../../shared/data}/corpus/train
test: ${CDGRAPH_DATA:-../../../shared/data}/corpus/dev
lexicon: ${CDGRAPH_DATA:-../../../shared/data}/lexicon.txt
grammar: ${CDGRAPH_DATA:-../../../shared/data}/lm/small.arpa.gz
vocabulary: 5000
recipe: base/recipe.yaml

comparisons:
  Severity and pooling:
    about: >-
      Their tables 3 to 6, by likelihood. A split must gain 300 on all the speech, or 150 on the half
      that a pruned tree is grown on.
    until: tree
    recipe.tree: &threshold {roots: phone-state, leaves: none, min_gain: 300}
    variants:
      threshold:
      V=0:
        recipe.tree: {min_gain: 150, prune.severity: 0}
      V=100: &pruned
        recipe.tree: {min_gain: 150, prune.severity: 100}
      V=250:
        recipe.tree: {min_gain: 150, prune.severity: 250}
      V=500:
        recipe.tree: {min_gain: 150, prune.severity: 500}
      V=0 D=0:
        recipe.tree: {min_gain: 150, prune.severity: 0, pool.max_loss: 0}
      V=0 D=250:
        recipe.tree: {min_gain: 150, prune.severity: 0, pool.max_loss: 250}
      V=0 D=500:
        recipe.tree: {min_gain: 150, prune.severity: 0, pool.max_loss: 500}
      V=250 D=500: &pooled
        recipe.tree: {min_gain: 150, prune.severity: 250, pool.max_loss: 500}

  Questions and search:
    about: Their sections 2.4 to 2.6, by likelihood, each with 1,500 leaves.
    until: tree
    variants:
      greedy:
      intersections:
        recipe.tree.questions.intersections: true
      first or last:
        recipe.tree.features: phone[-1], phone[+1], place
      any position:
        recipe.tree.features: phone[-1], phone[+1], from_start, from_end
      lookahead: &lookahead
        recipe.tree.lookahead: 10

  Severity and pooling, by word errors:
    recipe.tree: *threshold
    variants:
      threshold:
      V=100: *pruned
      V=250 D=500: *pooled

  Questions and search, by word errors:
    variants:
      greedy:
      lookahead: *lookahead
