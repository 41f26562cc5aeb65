# What `cdgraph train` does without a recipe, with the main choices written out.
# The numbers of Gaussians and of tied states follow the amount of speech.
tree:
  features: phone[-1], phone[+1], stress[-1], stress, stress[+1], tone, place, wb, word, syllable
mixtures:
  power: 0.4
  iterations: 21
  realignments: 2
  smoothing: 20
  warp: 0.12
