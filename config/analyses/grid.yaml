# A made-up search for a particle that decays to a lighter one. See docs/signal-grids.md.
name: grid
model: {kind: histfactory, workspace: grid_workspace.json}  # the background alone
labels: {parent: "Parent mass [GeV]", daughter: "Daughter mass [GeV]"}
toys: 5000
exclusions:
  search:
    parameter: mu
    signals:
      patchset: grid_patchset.json  # or a file for each, as `patch: s_{parent}_{daughter}.json`
    cross_sections: {300: 0.5, 400: 0.16, 500: 0.065, 600: 0.031, 700: 0.017, 800: 0.0099, 900: 0.0062}
