# The features of triphone.yaml, with every split and every pooling judged on other speakers.
features:
  - phone[-1]
  - phone[+1]
  - stress[-1]
  - stress
  - stress[+1]
  - place[-1]
  - place
  - place[+1]
folds: 8
fold_by: speaker
criterion: gaussian-held-out
silence_context: true
pool: {pairs: false}
