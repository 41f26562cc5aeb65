# Train 10,000 Gaussians, merge them into 5,000 that the tied states share, and train on (Dugast).
tree:
  leaves: 2000
mixtures:
  gaussians: 10000
  clustering:
    - {densities: 5000, within: phone}
