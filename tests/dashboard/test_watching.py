from streamlit.testing.v1 import AppTest


def page_that_a_click_finds_outdated():
    import streamlit as st

    from optarena.dashboard.widgets.watching import watch

    watch(lambda: st.session_state.get("cancel", False), 60)
    if st.button("Cancel", key="cancel"):
        st.text("cancelled")


def test_news_during_a_click_does_not_swallow_it():
    app = AppTest.from_function(page_that_a_click_finds_outdated, default_timeout=60).run()
    assert [text.value for text in app.button[0].click().run().text] == ["cancelled"]
