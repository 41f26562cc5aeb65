"""Two words, and a tree that asks about one of them."""

from cdgraph import Entry, Lexicon
from tests.acoustic.toy_models import toy_model

TREE = """cdgraph-tree 1
if phone is SIL: 0
elif word is ba:
  if state is 0: 1
  else: 2
elif phone[+1] is B: 3
elif phone is AA: 5
else: 4
"""
LEXICON = Lexicon(
    [Entry("ab", ("AA", "B"), 0.8), Entry("ab", ("AA",), 0.2), Entry("ba", ("B", "AA"))],
    silence_probability=0.25,
)
TOY = {"lexicon": LEXICON, "grammar": {"ab ba": 1, "ab ab ab": 3}, "model": toy_model(tree=TREE)}
ARPA = """\\data\\
ngram 1=5
ngram 2=3
\\1-grams:
-1 </s>
-99 <s> -0.3
-0.5 a -0.2
-0.7 b -0.1
-0.9 c
\\2-grams:
-0.2 <s> a
-0.1 a b
-0.3 b a
\\end\\
"""
