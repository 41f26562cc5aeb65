"""C∘L, H, the recipes and verification."""
