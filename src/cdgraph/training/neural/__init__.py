"""Training the network of a hybrid model. `learner`, `tdnn` and `muon` import PyTorch."""
