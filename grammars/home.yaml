# Home Assistant's sentence templates: each sentence has an intent, and each list fills a slot.
language: en
intents:
  Switch:
    data:
      - sentences:
          - "(turn|switch) {state} [the] {name}"
          - "(turn|switch) [the] {name} {state}"
  Dim:
    data:
      - sentences:
          - "dim [the] {name} to {level} percent"
  Timer:
    data:
      - sentences:
          - "(set|start) [a] timer for {minutes} minute[s]"
lists:
  state:
    values: ["on", "off"]
  name:
    values:
      - {in: "light[s]", out: light}
      - {in: "(telly|television|TV)", out: tv}
  level:
    range: {from: 0, to: 100, step: 5}
  minutes:
    range: {from: 1, to: 60}
