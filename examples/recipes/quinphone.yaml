# Two phones to each side, with words, syllables and stress.
features:
  - phone[-2]
  - phone[-1]
  - phone[+1]
  - phone[+2]
  - stress[-1]
  - stress
  - stress[+1]
  - place
  - word
  - syllable
folds: 1
leaves: 4000
