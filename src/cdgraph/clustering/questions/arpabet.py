"""Phone classes for ARPAbet, the phones of CMUdict, with the few more that TIMIT has."""

_VOWELS = "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW UX"
_STOPS = "B D DX G K P T"
_FRICATIVES = "DH F HH S SH TH V Z ZH"
_NASALS = "EM EN M N NG NX"
_APPROXIMANTS = "EL L R W Y"

_CLASSES = {
    "vowel": _VOWELS,
    "consonant": f"{_STOPS} {_FRICATIVES} CH JH {_NASALS} {_APPROXIMANTS}",
    "sonorant": f"{_VOWELS} {_NASALS} {_APPROXIMANTS}",
    "obstruent": f"{_STOPS} {_FRICATIVES} CH JH",
    "vocalic": f"{_VOWELS} {_APPROXIMANTS}",
    "voiced": f"{_VOWELS} {_NASALS} {_APPROXIMANTS} B D DH DX G JH V Z ZH",
    "voiceless": "CH F HH K P S SH T TH",
    # manner
    "stop": _STOPS,
    "voiced_stop": "B D DX G",
    "voiceless_stop": "K P T",
    "affricate": "CH JH",
    "fricative": _FRICATIVES,
    "voiced_fricative": "DH V Z ZH",
    "voiceless_fricative": "F HH S SH TH",
    "voiced_obstruent": "B D DH DX G JH V Z ZH",
    "sibilant": "CH JH S SH Z ZH",
    "weak_fricative": "DH F TH V",
    "nasal": _NASALS,
    "approximant": _APPROXIMANTS,
    "liquid": "EL L R",
    "glide": "W Y",
    # place
    "labial": "B EM F M P V W",
    "bilabial": "B EM M P",
    "labiodental": "F V",
    "dental": "DH TH",
    "alveolar": "D DX EL EN L N NX S T Z",
    "alveolar_closure": "D DX EN N NX T",
    "alveolar_fricative": "S Z",
    "postalveolar": "CH JH SH ZH",
    "palatal": "CH IY JH SH Y ZH",
    "coronal": "CH D DH DX EL EN JH L N NX R S SH T TH Z ZH",
    "velar": "G K NG",
    "rhotic": "AXR ER R",
    "dark": "AO EL L OW UH W",
    # vowels
    "front": "AE EH EY IH IX IY",
    "central": "AH AX AXR ER IX",
    "back": "AA AO OW UH UW",
    "high": "IH IX IY UH UW UX",
    "mid": "AH AO AX AXR EH ER EY OW",
    "low": "AA AE AW AY",
    "rounded": "AO OW OY UH UW UX W",
    "lax": "AE AH AX EH IH IX UH",
    "tense": "AA AO ER EY IY OW UW UX",
    "diphthong": "AW AY EY OW OY",
    # where a sound starts matters to its left neighbour, and where it ends to its right
    "starts_high_front": "EY IH IX IY Y",
    "starts_low": "AA AE AH AO AW AY EH",
    "starts_low_back": "AA AO AW AY OY",
    "ends_high_front": "AY EY IY OY Y",
    "ends_rounded": "AW OW UW UX W",
}

ARPABET = {name: frozenset(phones.split()) for name, phones in _CLASSES.items()}
