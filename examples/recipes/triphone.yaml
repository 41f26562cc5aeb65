# What a Kaldi triphone tree knows: each phone of the window with its stress and place in the word.
features:
  - phone[-1]
  - phone[+1]
  - stress[-1]
  - stress
  - stress[+1]
  - place[-1]
  - place
  - place[+1]
folds: 1
