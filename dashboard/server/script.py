"""What Streamlit runs. It stands apart from app.py, because Streamlit takes over any `pages` folder beside it."""

from optarena.dashboard.app import main

main()
