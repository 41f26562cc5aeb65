# The control for halved.yaml: the same tree with 5,000 Gaussians from the start.
tree:
  leaves: 2000
mixtures:
  gaussians: 5000
