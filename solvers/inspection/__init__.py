"""Looking into a problem or a run: typeset formulas, checked designs, maps and replays."""
