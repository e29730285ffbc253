# NOvA's 2020 analysis, and all else that the figures of arXiv:2207.14353 need.
name: nova
model:
  kind: nova
  systematics: nova_systematics.yaml
  derived:                     # J = ⅛ sin 2θ12 sin 2θ23 sin 2θ13 cos θ13 sin δ, with sin²2θ12 = 0.851
    jarlskog: >-
      sqrt(0.851 * ssth23 * (1 - ssth23) * ss2th13 * (1 + sqrt(1 - ss2th13)) / 2) * sin(pi * dcp) / 4
method: profile
levels: [1sigma, 90%, 2sigma, 3sigma]
refine: [1sigma, 90%]
toys:
  quick: {min: 500, max: 1000, precision: 0.1}
  paper: {min: 1000, max: 5000, precision: 0.05}
nuisances:
  auxiliary: fixed             # as in the paper, toys fluctuate the counts only
  # The method a_priori needs `assume`; conservative and berger_boos need `scan`:
  # assume: {dm32: [2.41, -2.45], ssth23: [0.568, 0.46]}
  # scan: {ssth23: {start: 0.4, stop: 0.6, points: 3}, dcp: 4}

hypotheses:
  NO: {dm32: {min: 0}}
  IO: {dm32: {max: 0}}
  UO: {ssth23: {min: 0.5}}
  LO: {ssth23: {max: 0.5}}

scans:
  dcp_NO_UO:
    title: Normal ordering, upper octant
    grid: &dcp {dcp: {start: 0, stop: 2, points: {quick: 25, paper: 60}}}
    importance: &far_tail {quick: false, paper: auto}    # weighted toys where plain ones run out
    within: [NO, UO]
  dcp_NO_LO:
    title: Normal ordering, lower octant
    grid: *dcp
    importance: *far_tail
    within: [NO, LO]
  dcp_IO_UO:
    title: Inverted ordering, upper octant
    grid: *dcp
    importance: *far_tail
    within: [IO, UO]
  dcp_IO_LO:
    title: Inverted ordering, lower octant
    grid: *dcp
    importance: *far_tail
    within: [IO, LO]
  dm32_NO_UO:
    title: Normal ordering, upper octant
    grid: &dm32_NO {dm32: {start: 2, stop: 3, points: {quick: 31, paper: 60}}}
    importance: *far_tail
    within: UO
  dm32_NO_LO:
    title: Normal ordering, lower octant
    grid: *dm32_NO
    importance: *far_tail
    within: LO
  dm32_IO_UO:
    title: Inverted ordering, upper octant
    grid: &dm32_IO {dm32: {start: -3, stop: -2, points: {quick: 31, paper: 60}}}
    importance: *far_tail
    within: UO
  dm32_IO_LO:
    title: Inverted ordering, lower octant
    grid: *dm32_IO
    importance: *far_tail
    within: LO
  ssth23_NO:
    title: Normal ordering
    grid: &ssth23 {ssth23: {start: 0.3, stop: 0.7, points: {quick: 31, paper: 60}}}
    importance: *far_tail
    within: NO
  ssth23_IO:
    title: Inverted ordering
    grid: *ssth23
    importance: *far_tail
    within: IO
  jarlskog_NO:
    title: Normal ordering
    grid: &jarlskog {jarlskog: {start: -0.035, stop: 0.035, points: {quick: 15, paper: 29}}}
    importance: *far_tail
    nuisances: &reactor {auxiliary: thrown}    # the reactors' θ13 is all that bounds |J|
    levels: &jarlskog_levels [1sigma, 90%, 2sigma]
    within: NO
  jarlskog_IO:
    title: Inverted ordering
    grid: *jarlskog
    nuisances: *reactor
    levels: *jarlskog_levels
    importance: *far_tail
    within: IO
  ssth23_dcp_NO:
    title: Normal ordering
    grid: &ssth23_dcp
      dcp: {start: 0, stop: 2, points: {quick: 13, paper: 30}}
      ssth23: {start: 0.3, stop: 0.7, points: {quick: 15, paper: 30}}
    within: NO
    levels: &released [1sigma, 2sigma, 3sigma]     # a map's toys go to its levels' contours
  ssth23_dcp_IO:
    title: Inverted ordering
    grid: *ssth23_dcp
    levels: *released
    within: IO
  dm32_ssth23_NO:
    title: Normal ordering
    levels: [1sigma, 90%]
    grid:
      ssth23: {start: 0.35, stop: 0.65, points: {quick: 14, paper: 20}}
      dm32: {start: 2.15, stop: 2.65, points: {quick: 12, paper: 20}}
  dm32_ssth23_IO:
    title: Inverted ordering
    levels: [1sigma, 90%]
    grid:
      ssth23: {start: 0.35, stop: 0.65, points: {quick: 14, paper: 20}}
      dm32: {start: -2.7, stop: -2.2, points: {quick: 12, paper: 20}}

tests:                         # each is named for what it would reject
  IO:
    hypothesis: IO
    against: NO
    toys: &test_toys {quick: 5000, paper: 50000}
    berger_boos:
      scan: {ssth23: &nodes {quick: 9, paper: 11}, dm32: *nodes, dcp: *nodes}
      beta: 0.005
      cut: 2.8
      toys: {quick: 400, paper: 2000}
  LO: {hypothesis: LO, against: UO, toys: *test_toys}
  NO_LO: {hypothesis: [NO, LO], toys: *test_toys}
  IO_UO: {hypothesis: [IO, UO], toys: *test_toys}
  IO_LO: {hypothesis: [IO, LO], toys: *test_toys}
  CP_conservation: {hypothesis: {dcp: {values: [0, 1]}}, toys: *test_toys}

goodness_of_fit:
  best_fit: {toys: {quick: 2000, paper: 20000}}

fits:
  all: {}

impacts:                       # which systematics matter to the mass splitting
  dm32: {parameter: dm32}

coverage:
  best_fit: &coverage
    parameters: dm32
    systematics: false
    levels: [10%, 20%, 30%, 40%, 50%, 60%, 1sigma, 80%, 90%, 2sigma]
    experiments: {quick: 400, paper: 1000}
    toys: {quick: 200, paper: 1000}
  dcp0: {<<: *coverage, at: {dcp: 0}}

tails:
  dcp: &tails
    parameter: dcp
    values: [0, 0.5, 1, 1.5]
    within: NO
    reach: 4sigma
    toys: {quick: 4000, paper: 25000}
  ssth23: {<<: *tails, parameter: ssth23, values: [0.42, 0.48, 0.52, 0.58]}
  dm32: {<<: *tails, parameter: dm32, values: [2.3, 2.4, 2.5, 2.6]}

studies:
  cyclic:
    a: 80
    b: 15
    c: 10
    delta: {start: 0, stop: 2, points: {quick: 33, paper: 65}}
    level: 1sigma
    example_count: 82
    toys: 200000
  background:
    signal: 350
    against_systematic:
      background: [50, 150, 250, 350]
      r: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
      bias: 0
    against_bias: {background: [150], r: [0.1, 0.2, 0.45], bias: [-1, -0.5, 0, 0.25, 0.5, 1, 2]}
    # At the quick preset the profile construction sums over counts, which is faster and exact.
    toys: {quick: 400000, paper: 100000}
    exact_where_possible: {quick: true, paper: false}
