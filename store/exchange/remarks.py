"""What an import notes on a run whose log says less than our own records do. These texts are stored: keep them."""

SPARSE = "The log holds only some of the evaluations, so the share of feasible ones is unknown."
NO_CONSTRAINTS = "The log gives no constraint values, so every point is taken as feasible."
# A condition on a row of `stored.runs`.
SHARE_IS_KNOWN = f"NOT coalesce(contains(remarks, '{SPARSE}') OR contains(remarks, '{NO_CONSTRAINTS}'), false)"
