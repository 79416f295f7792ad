"""The views by their ids in links. The first few are the main ones."""

MAIN_VIEWS = 4
TITLES = {
    "convergence": "Convergence",
    "counts": "Evaluation counts",
    "feasibility": "Feasibility",
    "r-profile": "R(p,s)",
    "results": "Final results",
    "profiles": "Profiles",
    "groups": "By class",
    "time": "Time",
    "statistics": "Statistics",
    "runs": "Runs",
}
