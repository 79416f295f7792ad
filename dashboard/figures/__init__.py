"""Table in, plotly figure out."""
