# Liao's features: triphones, with the word, its boundaries and the syllable.
features:
  - phone[-1]
  - phone[+1]
  - wb
  - word
  - syllable
