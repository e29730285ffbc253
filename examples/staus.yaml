# ATLAS's search for direct staus (Phys. Rev. D 101, 032009). Put HEPData's archive of its
# likelihoods (doi:10.17182/hepdata.92006) beside this file. See docs/signal-grids.md.
name: staus
model:
  kind: histfactory
  workspace: SUSY-2018-04_likelihoods.tar.gz/Region-combined/BkgOnly.json
labels:
  stau: {latex: '$m(\tilde\tau)$ [GeV]'}
  neutralino: {latex: '$m(\tilde\chi^0_1)$ [GeV]'}
toys: {quick: 400, paper: 5000}
exclusions:
  staus:
    parameter: mu_SIG
    toys_at: observed  # the bands span this whole grid, and would need toys at every point
    signals:
      patch: SUSY-2018-04_likelihoods.tar.gz/Region-combined/patch.DS_{stau}_{neutralino}_Staus.json
      parameters: {mu_SIG: {max: 1000}}  # the weakest signals' limits lie above pyhf's bound of 10
