# The recipe of the shipped model. ../README.md has the command and the credits.
tree:
  features: phone[-1], phone[+1], stress[-1], stress, stress[+1], tone, place, wb, word, syllable
mixtures:
  power: 0.4
  iterations: 21
  realignments: 2
  smoothing: 20
  warp: 0.12
