title: One tree, tags and adaptation
about: After Paul (1997).
train: ${CDGRAPH_DATA:-../../../shared/data}/corpus/train
test: ${CDGRAPH_DATA:-../../../shared/data}/corpus/dev
lexicon: ${CDGRAPH_DATA:-../../../shared/data}/lexicon.txt
grammar: ${CDGRAPH_DATA:-../../../shared/data}/lm/small.arpa.gz
vocabulary: 5000
recipe: base/recipe.yaml

comparisons:
  Roots as the leaves shrink:
    about: His figure 1, by likelihood. With 123 leaves, phone-state roots are monophones.
    until: tree
    variants:
      phone-state: {recipe.tree.roots: phone-state}
      phone: {recipe.tree.roots: phone}
      state: {recipe.tree.roots: state}
      single: {recipe.tree.roots: single}
    grid:
      recipe.tree.leaves: [123, 200, 400, 1500]

  Fewer leaves than phone states:
    until: tree
    variants:
      phone: {recipe.tree.roots: phone}
      state: {recipe.tree.roots: state}
      single: {recipe.tree.roots: single}
    grid:
      recipe.tree.leaves: [41, 60, 90]

  Roots at 123 leaves:
    about: His figure 1, by word errors, with eight Gaussians for each leaf.
    recipe: {tree.leaves: 123, mixtures.gaussians: 984}
    variants:
      phone-state: {recipe.tree.roots: phone-state}
      phone: {recipe.tree.roots: phone}
      single: {recipe.tree.roots: single}

  Tags by likelihood:
    until: tree
    variants:
      triphone:
      syllable boundaries:
        recipe.tree.features: phone[-1], phone[+1], sb[-1], sb, sb[+1]
      vowel stress: &stress
        recipe.tree.features: phone[-1], phone[+1], stress[-1], stress, stress[+1]
      syllable boundaries and stress: &both
        recipe.tree.features: >-
          phone[-1], phone[+1], sb[-1], sb, sb[+1],
          syllable_stress[-1], syllable_stress, syllable_stress[+1]
      sex: &sex
        recipe.tree.features: phone[-1], phone[+1], sex

  Tags:
    about: His two tables. The graph for sex tags holds both sexes, and the search picks one.
    variants:
      triphone:
      vowel stress: *stress
      syllable boundaries and stress: *both
      sex: *sex

  Adaptation, matched:
    about: His figure 2. Each speaker's last 8 utterances are scored.
    adaptation: {held_out: 8, passes: 2}
    grid: &curves
      method: &methods
        mixtures: {adaptation.method: mixtures}
        tree: {adaptation.method: tree}
        both: {adaptation.method: both}
      adaptation.utterances: [0, 2, 16]

  Adaptation, matched, method against method:
    adaptation: {utterances: 16, held_out: 8, passes: 2}
    variants: *methods

  Adaptation, mismatched:
    about: His figure 3. The model was trained with mean normalisation, and is tested without.
    adaptation: {held_out: 8, passes: 2}
    normalize_means: false
    grid: *curves
