# What NOvA could say with three times its exposure of 2020. See docs/sensitivity.md.
name: nova_sensitivity
model:
  kind: nova
  exposure: 3
  asimov: {ssth23: 0.57, dm32: 2.41}    # real data cannot be rescaled
nuisances: {auxiliary: thrown}
hypotheses:
  inverted: {dm32: {max: 0}}
  cp_conserved: {dcp: {values: [0, 1]}}

sensitivities:
  ordering:
    title: Rejecting the inverted ordering, with 3 × the 2020 exposure
    hypothesis: inverted
    at: &truth
      dcp: {start: 0, stop: 2, points: {quick: 17, paper: 33}}
      ssth23: 0.57
      dm32: 2.41
    toys: &toys {quick: 2000, paper: 10000}
    experiments: &experiments {quick: 500, paper: 4000}
  cp_violation:
    title: Rejecting CP conservation, with 3 × the 2020 exposure
    hypothesis: cp_conserved
    at: *truth
    toys: *toys
    experiments: *experiments
