# The training recipe that all five experiments start from: plain triphones, as in the papers.
tree:
  features: phone[-1], phone[+1]
  roots: phone
  criterion: gaussian
  leaves: 1500
mixtures:
  gaussians: 10000
  warp: 0
