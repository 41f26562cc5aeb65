# What a Kaldi triphone model knows: three phones, each with its stress and its place in the word.
tree:
  features: phone[-1], phone[+1], stress[-1], stress, stress[+1], place[-1], place, place[+1]
