"""The grammar G, its slots and its boosting."""
