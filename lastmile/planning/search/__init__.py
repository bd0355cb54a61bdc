"""The search that all modes share: its engine, and the windows and annealing by which routes are planned."""
