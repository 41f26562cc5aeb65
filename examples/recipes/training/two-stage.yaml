# Rogina's semi-continuous model. The first tree is grown on counts over one codebook for each
# state of each phone, and its leaves get Gaussians. The second splits those leaves into tied states
# with only weights of their own, for as long as that helps on held-out speakers.
tree:
  features: phone[-1], phone[+1]
  roots: phone-state
  criterion: entropy
  codebooks: {size: 32}
  leaves: 600
weights:
  tree:
    features: phone[-1], phone[+1]
    criterion: mixture-held-out
    folds: 4
    fold_by: speaker
    min_count: 100
