title: Word and syllable features
about: After Liao, Alberti, Bacchiani and Siohan (2010).
train: ${CDGRAPH_DATA:-../../../shared/data}/corpus/train
test: ${CDGRAPH_DATA:-../../../shared/data}/corpus/dev
lexicon: ${CDGRAPH_DATA:-../../../shared/data}/lexicon.txt
grammar: ${CDGRAPH_DATA:-../../../shared/data}/lm/small.arpa.gz
vocabulary: 5000
recipe: base/recipe.yaml

comparisons:
  Questions at three sizes:
    about: Their table 1, by likelihood.
    until: tree
    variants:
      classes:
      Chou: &chou
        recipe.tree.questions: {classes: [], singles: false, chou: phone}
      Chou, no phone rare:
        recipe.tree.questions: {classes: [], singles: false, chou: phone, chou_min_count: 0}
    grid: &sizes
      recipe.tree.leaves: [1000, 1500, 2500]

  Questions:
    about: Their table 1, by word errors.
    variants:
      classes:
      Chou: *chou

  Features at three sizes:
    about: Their tables 2 and 3, by likelihood and graph size.
    until: graph
    variants: &features
      triphone:
      syllable:
        recipe.tree.features: phone[-1], phone[+1], syllable
      boundary:
        recipe.tree.features: phone[-1], phone[+1], wb
      word:
        recipe.tree.features: phone[-1], phone[+1], word
      word and boundary:
        recipe.tree.features: phone[-1], phone[+1], wb, word
    grid: *sizes

  Features:
    about: Their table 3, by word errors.
    variants: *features
