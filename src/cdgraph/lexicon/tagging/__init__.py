"""The tags of phones, which a tree may ask about."""
