# The words of a voice assistant, in ARPAbet. A dot parts two syllables.
# The tag `class` lets a tree tell function words, which are often reduced, from the rest.
version: 1
silence: SIL
silence_probability: 0.5

words:
  "[unk]": SPN

  a:
    tags: &function {class: function}
    pronunciations:
      - {phones: AH0, probability: 0.9}
      - {phones: EY1, probability: 0.1}
  the:
    tags: *function
    pronunciations:
      - {phones: DH AH0, probability: 0.8}
      - {phones: DH IY0, probability: 0.2}
  to:
    tags: *function
    pronunciations:
      - {phones: T AH0, probability: 0.6}
      - {phones: T UW1, probability: 0.4}
  for:
    tags: *function
    pronunciations:
      - {phones: F ER0, probability: 0.6}
      - {phones: F AO1 R, probability: 0.4}
  at: {phones: AE1 T, tags: *function}
  down: {phones: D AW1 N, tags: *function}
  in: {phones: IH0 N, tags: *function}
  is: {phones: IH1 Z, tags: *function}
  it: {phones: IH1 T, tags: *function}
  off: {phones: AO1 F, tags: *function}
  on: {pronunciations: [AA1 N, AO1 N], tags: *function}
  some: {phones: S AH1 M, tags: *function}
  up: {phones: AH1 P, tags: *function}
  what: {phones: W AH1 T, tags: *function}
  you: {phones: Y UW1, tags: *function}

  call: {phones: K AO1 L, tags: &verb {class: verb}}
  dial: {pronunciations: [D AY1 . AH0 L, D AY1 L], tags: *verb}
  pause: {phones: P AO1 Z, tags: *verb}
  play: {phones: P L EY1, tags: *verb}
  send: {phones: S EH1 N D, tags: *verb}
  set: {phones: S EH1 T, tags: *verb}
  stop: {phones: S T AA1 P, tags: *verb}
  thank: {phones: TH AE1 NG K, tags: *verb}
  turn: {phones: T ER1 N, tags: *verb}

  bathroom: {phones: B AE1 TH . R UW2 M, tags: &noun {class: noun}}
  bedroom: {phones: B EH1 D . R UW2 M, tags: *noun}
  doctor: {phones: D AA1 K . T ER0, tags: *noun}
  home: {phones: HH OW1 M, tags: *noun}
  kitchen: {phones: K IH1 . CH AH0 N, tags: *noun}
  lights: {phones: L AY1 T S, tags: *noun}
  message: {phones: M EH1 . S IH0 JH, tags: *noun}
  minute: {phones: M IH1 . N IH0 T, tags: *noun}
  minutes: {phones: M IH1 . N IH0 T S, tags: *noun}
  mom: {phones: M AA1 M, tags: *noun}
  music: {phones: M Y UW1 . Z IH0 K, tags: *noun}
  room: {phones: R UW1 M, tags: *noun}
  song: {phones: S AO1 NG, tags: *noun}
  time: {phones: T AY1 M, tags: *noun}
  timer: {phones: T AY1 . M ER0, tags: *noun}
  weather: {phones: W EH1 . DH ER0, tags: *noun}
  work: {phones: W ER1 K, tags: *noun}

  anna: {pronunciations: [AE1 . N AH0, AA1 . N AH0], tags: &name {class: name}}
  david: {phones: D EY1 . V IH0 D, tags: *name}
  miller: {phones: M IH1 . L ER0, tags: *name}
  smith: {phones: S M IH1 TH, tags: *name}

  zero: {pronunciations: [Z IH1 . R OW0, Z IY1 . R OW0], tags: &number {class: number}}
  oh: {phones: OW1, tags: *number}
  one: {phones: W AH1 N, tags: *number}
  two: {phones: T UW1, tags: *number}
  three: {phones: TH R IY1, tags: *number}
  four: {phones: F AO1 R, tags: *number}
  five: {phones: F AY1 V, tags: *number}
  six: {phones: S IH1 K S, tags: *number}
  seven: {phones: S EH1 . V AH0 N, tags: *number}
  eight: {phones: EY1 T, tags: *number}
  nine: {phones: N AY1 N, tags: *number}
  ten: {phones: T EH1 N, tags: *number}
  fifteen: {phones: F IH2 F . T IY1 N, tags: *number}
  twenty: {pronunciations: [T W EH1 N . T IY0, T W EH1 . N IY0], tags: *number}
  thirty: {phones: TH ER1 . T IY0, tags: *number}

  living: L IH1 . V IH0 NG
  next: N EH1 K S T
  no: N OW1
  please: P L IY1 Z
  previous: P R IY1 . V IY0 . AH0 S
  today: T AH0 . D EY1
  tomorrow: T AH0 . M AA1 . R OW0
  yes: Y EH1 S
